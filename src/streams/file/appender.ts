import { gzipSync } from 'node:zlib'
import { Deferred, ignore } from '../../table/awaitable.js'
import { extendPrefix, type FileRef, fileFailed, type Prefix } from './file.js'
import type { Sink } from './sink.js'

const CHUNK_LENGTH = 64 * 1024
const MAX_UNWRITTEN_BYTES = 2 * 2 ** 20
/** How long text waits for more to join it. */
const LINGER = 20

/** Appends text to a file in the background, in order. After one failure it writes nothing more. */
export class Appender {
  failure: Error | undefined
  #text = ''
  #chunks: Buffer[] = []
  #written: number
  #timer: NodeJS.Timeout | undefined
  #room: Deferred | undefined
  #work: Promise<void> = Promise.resolve()

  constructor(
    readonly file: FileRef,
    readonly sink: Sink,
    /** What the file will hold once the chunks are written. */
    private sealed: Prefix,
    /** Makes each chunk a gzip member, so that the file is a whole archive wherever it was sealed. */
    readonly gzip: boolean,
  ) {
    this.#written = sealed.bytes
  }

  /** Gives a promise while too much is waiting to be written. */
  append(text: string): Promise<void> | undefined {
    this.#text += text
    if (this.#text.length >= CHUNK_LENGTH) this.seal()
    else this.#timer ??= setTimeout(() => this.seal(), LINGER)
    return this.#room?.promise
  }

  /** Starts writing all that was appended, and says what the file will then hold. */
  seal(last = false): Prefix {
    clearTimeout(this.#timer)
    this.#timer = undefined
    // A file of no bytes is not an archive.
    const needed = this.#text !== '' || (this.gzip && this.sealed.bytes === 0 && last)
    if (!needed || this.failure) return this.sealed
    const chunk = this.gzip ? gzipSync(this.#text) : Buffer.from(this.#text)
    this.#text = ''
    this.sealed = extendPrefix(this.sealed, chunk)
    if (this.#chunks.push(chunk) === 1) this.#enqueue(() => this.#writeChunks())
    if (!this.#room && this.#isFull()) {
      this.#room = new Deferred()
      this.#room.promise.catch(ignore)
    }
    return this.sealed
  }

  /** Runs `step` once all that was sealed has been written. Its failure counts as a failed write. */
  async afterWrites(step: () => Promise<void>): Promise<void> {
    this.#enqueue(step)
    await this.#work
    if (this.failure) throw this.failure
  }

  #enqueue(step: () => Promise<void>): void {
    this.#work = this.#work
      .then(() => (this.failure ? undefined : step()))
      .catch((cause) => {
        this.failure = fileFailed(this.file, 'write', cause)
        this.#chunks = []
        this.#room?.reject(this.failure)
      })
  }

  async #writeChunks(): Promise<void> {
    const bytes = Buffer.concat(this.#chunks.splice(0))
    await this.sink.write(bytes)
    this.#written += bytes.length
    if (this.#isFull()) return
    this.#room?.resolve()
    this.#room = undefined
  }

  #isFull(): boolean {
    return this.sealed.bytes - this.#written > MAX_UNWRITTEN_BYTES
  }
}
