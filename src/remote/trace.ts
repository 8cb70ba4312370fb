import { tracingChannel } from 'node:diagnostics_channel'
import type { Operation, OperationType } from '../batching/operation.js'
import { Deferred, ignore } from '../table/awaitable.js'
import { isError, SidetableError } from '../table/errors.js'
import type { Answers } from './answers.js'

/** What subscribers get. It is documented in docs/monitoring.md. */
interface StoreCallEvent {
  readonly table: string
  readonly operation: OperationType
  readonly keyCount: number
  readonly attempt: number
  failedKeyCount?: number
}

const channel = tracingChannel<unknown, StoreCallEvent>('sidetable:store-call')

/**
 * One attempt at the store, as subscribers see it. They are given a promise of their own rather than the function's,
 * whose result and error may hold records and credentials, and which may outlast the attempt's timeout.
 */
export class AttemptTrace {
  /** Undefined if nobody listens. */
  static of(table: string, operations: readonly Operation[], attempt: number): AttemptTrace | undefined {
    if (!channel.hasSubscribers) return undefined
    const { type: operation, id } = operations[0] as Operation
    return new AttemptTrace({ table, operation, keyCount: id === undefined ? 0 : operations.length, attempt })
  }

  readonly #ended = new Deferred()

  private constructor(private readonly event: StoreCallEvent) {}

  /** Only `send` runs in the subscribers' context, so that the next attempt does not look like a child of this one. */
  run(send: () => Promise<Answers>): Promise<Answers> {
    let answers!: Promise<Answers>
    const begin = () => {
      answers = send()
      return this.#ended.promise
    }
    channel.tracePromise(begin, this.event).catch(ignore)
    return answers
  }

  end(answered: boolean, result: unknown): void {
    const { event } = this
    event.failedKeyCount = answered ? (result as Answers).filter(isError).length : event.keyCount
    if (answered) this.#ended.resolve()
    else {
      const code = result instanceof SidetableError ? result.code : 'STORE_FAILED'
      this.#ended.reject(new SidetableError(code, `${event.operation} failed with ${code}`, { table: event.table }))
    }
  }
}
