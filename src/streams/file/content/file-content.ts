import type { FileHandle } from 'node:fs/promises'
import type { Encoding } from '../charset.js'
import { type FileRef, fileReplaced, readAt } from '../file.js'
import { ChunkedContent } from './chunked-content.js'
import { type Chunks, type Content, NO_BYTES, type Piece } from './content.js'
import { isGzip, SIGNATURE_LENGTH, utf16Of } from './signature.js'
import { unpacked } from './unpack.js'

const CHUNK_SIZE = 64 * 1024
const OVERLAP = 1024

/** The content of an open file. A plain file is read in place, so its unfinished last record may yet be rewritten. */
export class FileContent implements Content {
  /** Where the file ended, if the last read reached that far. */
  end: number | undefined
  #last = { position: 0, bytes: NO_BYTES }
  #converted: ChunkedContent | undefined
  #complete = false
  #size = 0

  constructor(
    readonly file: FileRef,
    readonly handle: FileHandle,
    readonly encoding: Encoding | undefined,
  ) {}

  async read(position: number, length: number, complete: boolean): Promise<Piece> {
    this.#complete = complete
    if (this.#converted) return this.#converted.read(position, length)
    const bytes = await this.#readRaw(position, position === 0 ? Math.max(length, SIGNATURE_LENGTH) : length)
    if (position === 0 && (isGzip(bytes) || utf16Of(bytes, this.encoding))) {
      this.#converted = new ChunkedContent(unpacked(this.#chunks(), this.encoding))
      return this.#converted.read(position, length)
    }
    if (bytes.length >= length) return { bytes: bytes.subarray(0, length), after: 'more' }
    return { bytes, after: complete ? 'end' : 'pause' }
  }

  /** Lends the same file's content, from its start. */
  async again<T>(use: (content: Content) => Promise<T>): Promise<T> {
    const content = new FileContent(this.file, this.handle, this.encoding)
    return use(content).finally(() => content.close())
  }

  /** How much content follows `position`. For a converted file, it is an estimate. */
  async bytesAfter(position: number): Promise<number> {
    const read = this.#last.position + this.#last.bytes.length
    // A file that has grown since it was measured would otherwise seem to have nothing left.
    if (read >= this.#size) this.#size = (await this.handle.stat()).size
    return this.#size * (this.#converted ? this.#converted.produced / Math.max(1, read) : 1) - position
  }

  /** Leaves the handle open. */
  async close(): Promise<void> {
    await this.#converted?.close()
  }

  async *#chunks(): Chunks {
    for (let position = 0; ; ) {
      const bytes = await this.#readRaw(position, CHUNK_SIZE)
      if (bytes.length === 0 && this.#complete) return
      position += bytes.length
      yield bytes
    }
  }

  // Each read begins with the last bytes of the one before, which shows if the file is rewritten in between.
  async #readRaw(position: number, length: number): Promise<Buffer> {
    const overlap = this.#last.bytes.subarray(0, position - this.#last.position).subarray(-OVERLAP)
    const from = position - overlap.length
    const bytes = await readAt(this.handle, from, Buffer.allocUnsafe(overlap.length + length))
    if (bytes.length < overlap.length) throw fileReplaced(this.file, 'is shorter', 'read')
    if (!overlap.equals(bytes.subarray(0, overlap.length))) throw fileReplaced(this.file, 'has changed', 'read')
    this.#last = { position: from, bytes }
    this.end = bytes.length < overlap.length + length ? from + bytes.length : undefined
    return bytes.subarray(overlap.length)
  }
}
