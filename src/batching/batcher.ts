import { List } from '../table/list.js'
import type { Operation, OperationType } from './operation.js'

export interface BatchLimits {
  readonly maxSize: number
  readonly maxDelay: number
  /** False if only the keys of one bulk call may travel together. */
  readonly mixesCalls: boolean
}

/** Where a batcher's batches go. */
export interface Outlet {
  /** False while a new batch would only wait. Whoever changes that calls `wake`. */
  readonly isOpen: boolean
  /** What one batch should cost at most, just now. */
  readonly maxCost: number
  takesMany(type: OperationType): boolean
  /** Readies an operation for sending and sets its cost. False if that has settled it. */
  prepare(operation: Operation): boolean
  send(batch: Operation[], openedAt: number): void
}

const MAX_EARLY_SENDS = 8

/** Ready operations that one call to the store could carry. */
class Group extends List<Operation> {
  readonly openedAt = performance.now()

  constructor(
    readonly siblings: Map<unknown, Group>,
    readonly id: unknown,
    readonly maxSize: number,
  ) {
    super()
  }
}

/** Gathers ready operations, and cuts a batch only when it can leave, so that a busy store gets larger ones. */
export class Batcher {
  readonly #groups = new Map<OperationType, Map<unknown, Group>>()
  /** In the order of their turns. */
  readonly #waiting = new Set<Group>()
  #woken = false
  #timer: NodeJS.Timeout | undefined
  #hurried = 0
  #earlySends = 0

  constructor(
    private readonly limits: BatchLimits,
    private readonly outlet: Outlet,
  ) {}

  add(operation: Operation): void {
    const group = this.#groupFor(operation)
    operation.state = 'ready'
    operation.list = group
    group.push(operation)
    if (group.size === 1) this.wake()
    else if (group.size === group.maxSize) this.#sendFullSoon()
  }

  remove(operation: Operation): void {
    const group = operation.list as Group
    operation.list = undefined
    group.remove(operation)
    if (group.size > 0) return
    group.siblings.delete(group.id)
    this.#waiting.delete(group)
    if (this.#waiting.size === 0) clearTimeout(this.#timer)
  }

  /** Sends what is due at the end of this turn of the event loop. */
  wake(): void {
    if (this.#woken || this.#waiting.size === 0) return
    this.#woken = true
    setImmediate(() => this.#dispatch())
  }

  /** Ignores `maxDelay` until `work` has settled. */
  hurry<T>(work: Promise<T>): Promise<T> {
    this.#hurried++
    this.wake()
    return work.finally(() => this.#hurried--)
  }

  #groupFor({ type, args, bulk }: Operation): Group {
    const many = this.outlet.takesMany(type) && (this.limits.mixesCalls || bulk !== undefined)
    const id = !many ? SINGLES : this.limits.mixesCalls ? args : bulk
    const siblings = this.#groups.get(type) ?? new Map<unknown, Group>()
    const known = siblings.get(id)
    if (known) return known
    const group = new Group(siblings, id, many ? this.limits.maxSize : 1)
    this.#groups.set(type, siblings.set(id, group))
    this.#waiting.add(group)
    return group
  }

  // The store works on a full batch while this turn goes on. Only a few go early, or they could keep the turn from ending.
  #sendFullSoon(): void {
    this.wake()
    if (this.#earlySends++ >= MAX_EARLY_SENDS) return
    queueMicrotask(() => {
      for (const group of this.#waiting) {
        if (group.size >= group.maxSize && this.outlet.isOpen) this.#send(group)
      }
    })
  }

  #dispatch(): void {
    this.#woken = false
    this.#earlySends = 0
    clearTimeout(this.#timer)
    let soonest = Infinity
    for (const group of this.#waiting) {
      if (!this.outlet.isOpen) return
      const wait = this.#timeLeft(group)
      if (wait > 0) soonest = Math.min(soonest, wait)
      else this.#send(group)
    }
    if (soonest < Infinity && this.#waiting.size > 0) this.#timer = setTimeout(() => this.#dispatch(), soonest)
  }

  #send(group: Group): void {
    const batch = this.#cut(group)
    // Adding it again sends it to the back, where a loop over the groups will meet it once more.
    if (this.#waiting.delete(group)) this.#waiting.add(group)
    if (batch.length > 0) this.outlet.send(batch, group.openedAt)
  }

  #timeLeft(group: Group): number {
    const { maxDelay } = this.limits
    if (maxDelay === 0 || this.#hurried > 0 || group.size >= group.maxSize) return 0
    return Math.ceil(group.openedAt + maxDelay - performance.now())
  }

  #cut(group: Group): Operation[] {
    const batch: Operation[] = []
    let room = this.outlet.maxCost
    for (let operation = group.first; operation && batch.length < group.maxSize; operation = group.first) {
      if (!this.outlet.prepare(operation)) continue
      room -= operation.cost
      if (room < 0 && batch.length > 0) break
      this.remove(operation)
      operation.state = 'taken'
      batch.push(operation)
    }
    return batch
  }
}

const SINGLES = Symbol('operations that travel alone')
