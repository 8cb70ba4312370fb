import { isAscii } from 'node:buffer'
import type { Charset } from './charset.js'
import type { Place } from './checkpoint.js'
import { extendPrefix } from './file.js'
import type { Frames } from './framing.js'

/** Bytes read from a file, with the records found in them. */
export class Block {
  readonly #ascii: boolean
  readonly #valid: boolean
  #counted = { at: 0, breaks: 0 }

  constructor(
    readonly start: Place,
    readonly bytes: Buffer,
    /** The same bytes as they were framed, one character each. */
    readonly latin1: string,
    readonly frames: Frames,
    readonly charset: Charset,
  ) {
    const consumed = bytes.subarray(0, frames.consumed)
    this.#ascii = isAscii(consumed)
    this.#valid = this.#ascii || charset.accepts(consumed)
  }

  get length(): number {
    return this.frames.starts.length
  }

  /** The bytes from one record to another, both included. */
  bytesOf(first: number, last = first): Buffer {
    return this.bytes.subarray(this.frames.starts[first], this.frames.ends[last])
  }

  /** May be a view that keeps the whole block alive, so it is for decoding, not for keeping. */
  textOf(index: number): string {
    if (!this.#ascii) return this.charset.decode(this.bytesOf(index))
    return this.latin1.slice(this.frames.starts[index], this.frames.ends[index])
  }

  /** Completes "the record …", if its bytes are not in the file's encoding. */
  problemWith(index: number): string | undefined {
    return this.#valid ? undefined : this.charset.problemWith(this.bytesOf(index))
  }

  lineOf(index: number): number {
    return this.lineAt(this.frames.starts[index] ?? 0)
  }

  lineAt(at: number): number {
    // Counting goes on from the last call, so a block full of bad records is still counted once.
    let { at: from, breaks } = this.#counted.at <= at ? this.#counted : { at: 0, breaks: 0 }
    for (from = this.latin1.indexOf('\n', from); from !== -1 && from < at; from = this.latin1.indexOf('\n', from + 1)) {
      breaks++
    }
    this.#counted = { at, breaks }
    return this.start.line + breaks
  }

  /** The place in the file once the first `count` records have been read. */
  placeAfter(count: number): Place {
    const at = count >= this.length ? this.frames.consumed : (this.frames.nexts[count - 1] ?? 0)
    return { ...extendPrefix(this.start, this.bytes.subarray(0, at)), line: this.lineAt(at) }
  }
}
