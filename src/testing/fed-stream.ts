import type { KeyReader } from '../streams/record-key.js'
import type { InputStream, ReadRequest, SendOptions, StreamBatch, StreamRecord } from '../streams/stream.js'
import { onAbort } from '../table/abort.js'
import { Deferred } from '../table/awaitable.js'
import { messageOf, SidetableError } from '../table/errors.js'
import { copyOf } from './records.js'

/** An input that a test can wait for, and end. */
export interface TestInput extends InputStream {
  /** True if every reader has taken all that there is, and has asked for more. */
  readonly isDrained: boolean
  setEnded(ended: boolean): void
}

export interface Shape {
  readonly name: string
  readonly partitions: number
  readonly textOnly: boolean | undefined
  partitionOf(key: unknown): number
}

/** A resumable stream of given values. Like a topic, it keeps them all, and outlives the jobs that read it. */
export class FedStream implements TestInput {
  readonly resumable = true
  readonly name: string
  readonly partitions: number
  readonly textOnly: boolean | undefined
  readonly partitionOf: (key: unknown) => number
  /** Thrown once, in place of the next records. */
  fault: Error | undefined
  readonly #logs: StreamRecord[][]
  readonly #readers = new Set<{ waiting: Deferred | undefined }>()
  #ended = false
  #turn = 0

  constructor(
    shape: Shape,
    private readonly keyOf: KeyReader,
  ) {
    this.name = shape.name
    this.partitions = shape.partitions
    this.textOnly = shape.textOnly
    this.partitionOf = shape.partitionOf
    this.#logs = Array.from({ length: shape.partitions }, () => [])
  }

  get isDrained(): boolean {
    return [...this.#readers].every(({ waiting }) => waiting)
  }

  append(given: unknown, { key: givenKey, timestamp, headers }: SendOptions = {}): void {
    const value = copyOf(given)
    try {
      const key = givenKey === undefined ? this.keyOf(value) : givenKey
      const log = this.#logOf(key)
      log.push({ offset: log.length, key, value, timestamp, headers })
    } catch (cause) {
      const error = new SidetableError('BAD_RECORD', `the value has no usable key: ${messageOf(cause)}`, { cause })
      const log = this.#logOf(undefined)
      log.push({ offset: log.length, value, error })
    }
    this.#wake()
  }

  setEnded(ended: boolean): void {
    this.#ended = ended
    this.#wake()
  }

  async *read({ partition, checkpoint, signal }: ReadRequest): AsyncGenerator<StreamBatch> {
    const log = this.#logs[partition] ?? []
    const reader: { waiting: Deferred | undefined } = { waiting: undefined }
    const stopListening = onAbort(signal, () => reader.waiting?.resolve())
    this.#readers.add(reader)
    try {
      for (let position = Number(checkpoint ?? 0); !signal.aborted; ) {
        const [from, records, { fault }] = [position, copyOf(log.slice(position)), this]
        if (fault && records.length > 0) {
          this.fault = undefined
          throw fault
        }
        position = log.length
        yield { records, checkpoint: (count) => String(from + count), caughtUp: true }
        while (position === log.length && !signal.aborted) {
          if (this.#ended) return
          reader.waiting = new Deferred()
          await reader.waiting.promise
        }
      }
    } finally {
      stopListening()
      this.#readers.delete(reader)
    }
  }

  #logOf(key: unknown): StreamRecord[] {
    const inTurn = this.partitions === 1 || key === undefined || key === null
    return this.#logs[inTurn ? this.#turn++ % this.partitions : this.partitionOf(key)] as StreamRecord[]
  }

  #wake(): void {
    for (const reader of this.#readers) {
      reader.waiting?.resolve()
      reader.waiting = undefined
    }
  }
}
