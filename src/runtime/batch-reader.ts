import type { InputStream, Message, ReadRequest, SteppingBatch, StreamBatch, StreamRecord } from '../streams/stream.js'
import { onAbort } from '../table/abort.js'
import { ignore } from '../table/awaitable.js'
import { messageOf, propertyOf, SidetableError } from '../table/errors.js'

/** Reads one partition of any stream, and can be stopped even if the stream ignores its signal. */
export class BatchReader {
  readonly #controller = new AbortController()
  #iterator: AsyncIterator<StreamBatch> | undefined
  #reading = false
  /** The last batch from which a record is done, and how many are. */
  #done: StreamBatch | undefined
  #doneCount = 0

  constructor(
    readonly stream: InputStream,
    private readonly request: Omit<ReadRequest, 'signal'>,
  ) {}

  /** Where to resume. */
  get checkpoint(): string | undefined {
    return this.#done && this.stream.resumable ? this.#done.checkpoint?.(this.#doneCount) : this.request.checkpoint
  }

  advanceTo(batch: StreamBatch, count: number): void {
    this.#done = batch
    this.#doneCount = count
  }

  /** Notes a batch that has no records, but has moved on all the same. */
  passOver(batch: StreamBatch): void {
    if (batch.records.length === 0 && (batch as SteppingBatch).steps) this.advanceTo(batch, 0)
  }

  messageOf(record: StreamRecord): Message {
    const { offset, key, value, timestamp, headers } = record as StreamRecord & { error: undefined }
    return { stream: this.stream.name, partition: this.request.partition, offset, key, value, timestamp, headers }
  }

  /** Gives undefined at the end of the stream, and once it is closed. */
  next(): Promise<StreamBatch | undefined> {
    const { signal } = this.#controller
    return new Promise((resolve, reject) => {
      if (signal.aborted) return resolve(undefined)
      const stopListening = onAbort(signal, () => resolve(undefined))
      void this.#next(signal).then(resolve, reject).finally(stopListening)
    })
  }

  async close(): Promise<void> {
    const busy = this.#reading
    this.#controller.abort()
    const returned = (async () => this.#iterator?.return?.())().then(ignore, ignore)
    if (!busy) await returned
  }

  async #next(signal: AbortSignal): Promise<StreamBatch | undefined> {
    const { stream } = this
    this.#reading = true
    try {
      this.#iterator ??= stream.read({ ...this.request, signal })[Symbol.asyncIterator]()
      const { done, value: batch } = await this.#iterator.next()
      if (done) return undefined
      if (!Array.isArray(batch?.records)) throw new Error('it must give batches, each with an array of records')
      const lacksCheckpoint = stream.resumable && batch.records.length > 0 && !batch.checkpoint
      if (lacksCheckpoint) throw new Error('it is resumable, but gave a batch without a checkpoint')
      return batch
    } catch (cause) {
      throw streamError(stream.name, 'read', cause)
    } finally {
      this.#reading = false
    }
  }
}

export function streamError(stream: string, doing: 'read' | 'write', cause: unknown): SidetableError {
  if (cause instanceof SidetableError) return cause
  const code = propertyOf(cause, 'code') === 'STREAM_REPLACED' ? 'STREAM_REPLACED' : 'STREAM_FAILED'
  return new SidetableError(code, `Cannot ${doing} the stream "${stream}": ${messageOf(cause)}`, { cause })
}

export function placeOf({ stream, partition, offset }: Message): string {
  return `stream "${stream}", partition ${partition}, offset ${offset}`
}
