import { finished } from 'node:stream/promises'
import { createGunzip } from 'node:zlib'
import { messageOf, propertyOf } from '../../../table/errors.js'
import { Malformed } from '../format.js'
import type { Chunks } from './content.js'

/** Deflate expands by about a thousand at most, so this bounds what one step can give. */
const STEP = 16 * 1024

/** Unpacks gzip of any number of members, no faster than it is asked for. */
export async function* gunzipped(chunks: Chunks): Chunks {
  const unpacker = new Unpacker()
  try {
    for await (const chunk of chunks) {
      if (chunk.length === 0) yield chunk
      for (let at = 0; at < chunk.length; at += STEP) yield* unpacker.write(chunk.subarray(at, at + STEP))
    }
    yield* unpacker.end()
  } finally {
    unpacker.zlib.destroy()
  }
}

class Unpacker {
  readonly zlib = createGunzip({ chunkSize: 64 * 1024 })
  readonly #output: Buffer[] = []
  #given = 0
  #failure: Error | undefined
  #wake: (() => void) | undefined
  readonly #finished = finished(this.zlib).catch((error: Error) => {
    this.#failure = error
    this.#wake?.()
  })

  constructor() {
    this.zlib.on('data', (chunk: Buffer) => this.#output.push(chunk))
  }

  async *write(bytes: Buffer): Chunks {
    if (this.zlib.bytesWritten === this.#given) {
      await new Promise<void>((resolve) => {
        this.#wake = resolve
        this.zlib.write(bytes, () => resolve())
      })
    }
    this.#given += bytes.length
    yield* this.#take()
    // zlib stops at a NUL after a member, which is right only if the rest is padding too.
    const unread = this.#given - this.zlib.bytesWritten
    if (unread > 0 && bytes.subarray(-unread).some((byte) => byte !== 0)) {
      throw new Malformed('the gzip archive is damaged: other data follows it')
    }
  }

  async *end(): Chunks {
    this.zlib.end()
    await this.#finished
    yield* this.#take()
  }

  async *#take(): Chunks {
    // Brings out, as 'data', whatever the stream still buffers.
    while (this.zlib.read() !== null);
    yield* this.#output.splice(0)
    const failure = this.#failure ?? this.zlib.errored
    if (!failure) return
    const cutShort = propertyOf(failure, 'code') === 'Z_BUF_ERROR'
    throw new Malformed(`the gzip archive is ${cutShort ? 'cut short' : `damaged: ${messageOf(failure)}`}`)
  }
}
