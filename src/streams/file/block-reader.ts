import type { FileHandle } from 'node:fs/promises'
import { Block } from './block.js'
import type { Place } from './checkpoint.js'
import { EMPTY_PREFIX, type FileRef, fileDamaged, fileReplaced, prefixChange, readAt } from './file.js'
import type { Framing } from './framing.js'
import { foreignContent } from './signature.js'

const BLOCK_SIZE = 64 * 1024
const MAX_RECORD_MIB = 16
/** Leaves room for what stands around a record: a byte-order mark, a line break, a comma. */
const MAX_BLOCK_SIZE = MAX_RECORD_MIB * 2 ** 20 + 8
const OVERLAP = 1024
const UTF8_MARK = '\xef\xbb\xbf'

/** Reads an open file block by block. It holds no partial record, but reads that again with the next block. */
export class BlockReader {
  place: Place = { ...EMPTY_PREFIX, line: 1 }
  /** Where the file ended, if the last block reached that far. */
  end: number | undefined
  // Each read begins with the last bytes of the one before, which shows if the file is rewritten in between.
  #overlap: Buffer = Buffer.alloc(0)

  constructor(
    readonly file: FileRef,
    readonly handle: FileHandle,
    readonly framing: Framing,
  ) {}

  /** Goes on from `place`, if all that comes before it is unchanged. */
  async seek({ bytes, crc, line }: Place, signal: AbortSignal): Promise<void> {
    const length = Math.min(OVERLAP, bytes)
    this.#overlap = await readAt(this.handle, bytes - length, Buffer.alloc(length))
    this.place = { bytes, crc, line }
    await this.verify(signal)
    this.#checkBoundary((await this.#read(OVERLAP)).toString('latin1'))
  }

  async verify(signal: AbortSignal): Promise<void> {
    const change = await prefixChange(this.handle, this.place, signal)
    if (change) throw fileReplaced(this.file, change, 'read')
  }

  /** `complete` says that the file will not grow, so that its end also ends a record. */
  async next(complete: boolean): Promise<Block> {
    for (let size = BLOCK_SIZE; ; size = Math.min(size * 4, MAX_BLOCK_SIZE)) {
      const bytes = await this.#read(size)
      const atEnd = bytes.length < size
      const block = this.#frame(bytes, atEnd && complete)
      const { consumed, damage } = block.frames
      if (consumed > 0 || damage || atEnd) {
        this.end = atEnd ? this.place.bytes + bytes.length : undefined
        this.#advance(block)
        return block
      }
      if (size === MAX_BLOCK_SIZE) {
        const line = block.lineAt(Math.max(0, block.latin1.search(/[^\s,[]/)))
        const problem = `a record is longer than ${MAX_RECORD_MIB} MiB, or a quote or bracket is never closed`
        throw fileDamaged(this.file, line, problem)
      }
    }
  }

  async #read(size: number): Promise<Buffer> {
    const known = this.#overlap.length
    const bytes = await readAt(this.handle, this.place.bytes - known, Buffer.allocUnsafe(known + size))
    if (bytes.length < known) throw fileReplaced(this.file, 'is shorter', 'read')
    if (!this.#overlap.equals(bytes.subarray(0, known))) throw fileReplaced(this.file, 'has changed', 'read')
    return bytes.subarray(known)
  }

  #frame(bytes: Buffer, last: boolean): Block {
    const text = bytes.toString('latin1')
    const first = this.place.bytes === 0
    this.#checkBoundary(text)
    const foreign = first && foreignContent(text)
    if (foreign) throw fileDamaged(this.file, 1, `expected UTF-8, but found ${foreign}`)
    const from = first && text.startsWith(UTF8_MARK) ? UTF8_MARK.length : 0
    return new Block(this.place, bytes, text, this.framing.frame({ text, from, first, last }))
  }

  #checkBoundary(following: string): void {
    const previous = this.#overlap.at(-1)
    if (previous !== undefined && this.framing.extendsRecord(previous, following)) {
      throw fileReplaced(this.file, 'has changed', 'read')
    }
  }

  #advance(block: Block): void {
    const latest = block.bytes.subarray(0, block.frames.consumed).subarray(-OVERLAP)
    this.#overlap = Buffer.concat([this.#overlap, latest]).subarray(-OVERLAP)
    this.place = block.placeAfter(block.length)
  }
}
