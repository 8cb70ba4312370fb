import type { InputStream, StreamBatch, StreamRecord } from '../../streams/stream.js'
import { Deferred } from '../../table/awaitable.js'
import { propertyOf, SidetableError } from '../../table/errors.js'
import type { Count } from '../../table/metrics.js'
import { BatchReader } from '../batch-reader.js'
import type { Control } from './control.js'
import { type JobMeter, LAG } from './job-meter.js'

const NO_BATCH: StreamBatch = { records: [] }

/** One partition of one input. It reads one batch ahead, and no further until that is begun. */
export class Input {
  readonly id: string
  readonly reader: BatchReader
  /** Resolves once the stream has answered for the first time. */
  readonly opened = new Deferred()
  /** When it last had its turn. */
  turn = 0
  readonly #received: Count
  #batch = NO_BATCH
  #taken = 0
  #ahead: StreamBatch | 'end' | { readonly error: unknown } | undefined

  constructor(
    stream: InputStream,
    partition: number,
    readonly priority: number,
    checkpoints: ReadonlyMap<string, string>,
    private readonly control: Control,
    meter: JobMeter,
  ) {
    this.id = `${partition}:${stream.name}`
    const checkpoint = stream.resumable ? checkpoints.get(this.id) : undefined
    this.reader = new BatchReader(stream, { partition, checkpoint, sideInput: false })
    this.#received = meter.received(stream.name)
    meter.gauge(LAG, () => this.lag, { stream: stream.name, partition })
    this.#readAhead()
  }

  get lag(): number {
    return this.#batch.records.length - this.#taken + (this.#batch.lag ?? 0)
  }

  /** Whether `take` has a record to give. A failure of the stream shows only when all before it has been taken. */
  isReady(): boolean {
    if (this.#taken < this.#batch.records.length) return true
    const ahead = this.#ahead
    if (ahead === undefined || ahead === 'end') return false
    if ('error' in ahead) {
      this.control.fail(ahead.error)
      return false
    }
    this.#batch = ahead
    this.#taken = 0
    this.reader.passOver(ahead)
    this.#readAhead()
    return ahead.records.length > 0
  }

  /** True if more is known to be on its way, so that its turn is worth waiting for. */
  get isComing(): boolean {
    return this.#ahead === undefined && (this.#batch.lag ?? 0) > 0
  }

  get hasEnded(): boolean {
    return this.#ahead === 'end' && this.#taken === this.#batch.records.length
  }

  take(): StreamRecord {
    const record = this.#batch.records[this.#taken++] as StreamRecord
    this.reader.advanceTo(this.#batch, this.#taken)
    this.#received.value++
    return record
  }

  #readAhead(): void {
    const arrive = (ahead: StreamBatch | 'end' | { error: unknown }) => {
      this.#ahead = ahead
      this.opened.resolve()
      this.control.wake()
    }
    this.#ahead = undefined
    this.reader.next().then(
      (batch) => arrive(batch ?? 'end'),
      (error) => arrive({ error: withRemedy(error) }),
    )
  }
}

/** The input whose turn it is: of those with the highest priority, the one that has waited longest. */
export function choose(inputs: readonly Input[]): Input | undefined {
  let best: Input | undefined
  for (const input of inputs) {
    if (!input.isReady() && !input.isComing) continue
    if (!best || input.priority > best.priority || (input.priority === best.priority && input.turn < best.turn)) {
      best = input
    }
  }
  return best?.isReady() ? best : undefined
}

export function withRemedy(cause: unknown): unknown {
  if (propertyOf(cause, 'code') !== 'STREAM_REPLACED') return cause
  return new SidetableError('STREAM_REPLACED', `${propertyOf(cause, 'message')}; give reset to start afresh`, { cause })
}
