import { untilAborted } from '../table/abort.js'
import { settleAll } from '../table/awaitable.js'
import type { Request, Write } from '../table/backend.js'
import { abortedError, tableError } from '../table/errors.js'
import type { KeyId } from '../table/keys.js'
import type { Backlog } from './backlog.js'
import { Batcher, type BatchLimits } from './batcher.js'
import { absorbFollowers, type CombineUpdates, separate, supersedes } from './compaction.js'
import { Lanes } from './lanes.js'
import { type Direction, directionOf, Operation, type OperationType } from './operation.js'
import { type BatchProvider, splitBy } from './provider.js'

export interface BatchPolicy extends BatchLimits {
  readonly compact: boolean
  readonly combineUpdates: CombineUpdates
  readonly provider: BatchProvider | undefined
}

/** The way to the store. It answers for every operation that it is sent, through `succeed`, `fail` or `resend`. */
export interface Sender {
  isOpen(direction: Direction): boolean
  maxCost(direction: Direction): number
  takesMany(type: OperationType): boolean
  costOf(operation: Operation): number
  send(batch: Operation[], openedAt: number): void
}

/** Turns single operations into batches that keep each key's order. */
export class Scheduler {
  readonly #lanes = new Lanes((operation) => this.#batcherOf(operation).add(operation))
  readonly #reads: Batcher
  readonly #writes: Batcher
  /** All but the gets, which are many and which nobody flushes. */
  readonly #unsettled = new Set<Operation>()

  constructor(
    private readonly table: string,
    private readonly policy: BatchPolicy,
    private readonly backlog: Backlog,
    private readonly sender: Sender,
  ) {
    this.#reads = this.#batcher('read')
    this.#writes = this.#batcher('write')
  }

  get(id: KeyId, key: unknown, request: Request | undefined): Promise<unknown> {
    const last = this.#lanes.last(id)
    const shares = last?.type === 'get' && last.args === undefined && request?.args === undefined
    if (shares && !(last.sent && request?.fresh)) return this.#join(last, request)
    return this.#accept(new Operation('get', id, key, undefined, undefined, request), last, request)
  }

  write(write: Write, request: Request | undefined): Promise<unknown> {
    const { type, id, key, value, update } = write
    const last = this.#lanes.last(id)
    if (!last || !this.policy.compact || request?.signal || !supersedes(write, request?.args, last)) {
      return this.#accept(new Operation(type, id, key, value, update, request), last, request)
    }
    const regroup = last.state === 'ready' && last.type !== type
    if (regroup) this.#writes.remove(last)
    last.type = type
    last.value = value
    if (regroup) this.#writes.add(last)
    return last.promise
  }

  /** One of the store's own operations. It has no key, and so no place in any order. */
  own(direction: Direction, name: string, request: Request): Promise<unknown> {
    return this.#accept(new Operation(direction, undefined, name, undefined, undefined, request), undefined, request)
  }

  succeed(operation: Operation, value: unknown): void {
    if (this.#settle(operation)) operation.resolve(value)
    if (operation.combined) for (const follower of operation.combined.followers) this.succeed(follower, value)
  }

  fail(operation: Operation, error: unknown): void {
    if (this.#settle(operation)) operation.reject(error)
    if (operation.combined) for (const follower of operation.combined.followers) this.fail(follower, error)
  }

  /** Sends an operation again, as another type. It keeps its place in its key's order. */
  resend(operation: Operation, type: OperationType): void {
    operation.type = type
    operation.carrier = undefined
    this.backlog.enter(operation)
    this.#writes.add(operation)
  }

  /** Sends combined updates again one by one, after the store has refused their combination. */
  resendSeparately(operation: Operation): void {
    separate(operation)
    this.resend(operation, 'update')
  }

  wake(): void {
    this.#reads.wake()
    this.#writes.wake()
  }

  flush(): Promise<void> {
    const writes = [...this.#unsettled].filter(({ type }) => type !== 'read')
    return this.#hurry(settleAll(writes.map(({ promise }) => promise)))
  }

  async drain(): Promise<void> {
    await this.#hurry(Promise.allSettled(this.#all().map(({ promise }) => promise)))
  }

  failAll(error: unknown): void {
    for (const operation of this.#all()) {
      const { carrier } = operation
      this.fail(operation, error)
      carrier?.withdraw(operation)
    }
  }

  #all(): Operation[] {
    return [...this.#lanes.all(), ...[...this.#unsettled].filter(({ id }) => id === undefined)]
  }

  // Reads too, because a write may be waiting behind one.
  #hurry<T>(work: Promise<T>): Promise<T> {
    return this.#reads.hurry(this.#writes.hurry(work))
  }

  #accept(operation: Operation, last: Operation | undefined, request: Request | undefined): Promise<unknown> {
    this.backlog.admit(operation.bulk)
    this.backlog.enter(operation)
    if (operation.type !== 'get') this.#unsettled.add(operation)
    this.#lanes.append(operation, last)
    return this.#join(operation, request)
  }

  #join(operation: Operation, request: Request | undefined): Promise<unknown> {
    if (request?.signal) return this.#joinUntilAborted(operation, request.signal)
    operation.callers = Infinity
    return operation.promise
  }

  #joinUntilAborted(operation: Operation, signal: AbortSignal): Promise<unknown> {
    operation.callers++
    return untilAborted(operation.promise, signal, () => {
      if (--operation.callers === 0) {
        if (operation.carrier) operation.carrier.withdraw(operation)
        else this.succeed(operation, undefined)
      }
      return abortedError(this.table, signal)
    })
  }

  #settle(operation: Operation): boolean {
    if (operation.state === 'settled') return false
    if (operation.state === 'ready') this.#batcherOf(operation).remove(operation)
    operation.state = 'settled'
    operation.carrier = undefined
    if (operation.type !== 'get') this.#unsettled.delete(operation)
    this.backlog.leave(operation)
    this.#lanes.remove(operation)
    return true
  }

  #batcherOf({ type }: Operation): Batcher {
    return directionOf(type) === 'read' ? this.#reads : this.#writes
  }

  #batcher(direction: Direction): Batcher {
    const { sender } = this
    return new Batcher(this.policy, {
      get isOpen() {
        return sender.isOpen(direction)
      },
      get maxCost() {
        return sender.maxCost(direction)
      },
      takesMany: (type) => sender.takesMany(type),
      prepare: (operation) => this.#prepare(operation),
      send: (batch, openedAt) => this.#send(batch, openedAt),
    })
  }

  #prepare(operation: Operation): boolean {
    const { compact, combineUpdates } = this.policy
    const firstTry = operation.type === 'update' && !operation.sent && !operation.combined
    if (compact && firstTry) absorbFollowers(operation, combineUpdates)
    try {
      operation.cost = this.sender.costOf(operation)
      return true
    } catch (error) {
      this.fail(operation, tableError(error, this.table, 'INVALID_OPTION'))
      return false
    }
  }

  #send(batch: Operation[], openedAt: number): void {
    for (const operation of batch) this.#lanes.sent(operation)
    for (const part of this.#split(batch)) this.sender.send(part, openedAt)
  }

  #split(batch: Operation[]): Operation[][] {
    const { provider } = this.policy
    try {
      return provider && batch.length > 1 ? splitBy(provider, batch, this.table) : [batch]
    } catch (error) {
      for (const operation of batch) this.fail(operation, error)
      return []
    }
  }
}
