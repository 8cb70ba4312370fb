import { Deferred } from '../table/awaitable.js'
import type { BulkCall } from '../table/backend.js'
import type { BackPressure } from '../table/descriptor.js'
import { SidetableError } from '../table/errors.js'
import type { Operation } from './operation.js'

/** Bounds the operations that are accepted but not with the store. */
export class Backlog {
  size = 0
  /** What counts against the bound: less than `size` while a large bulk call is being let through. */
  #weight = 0
  #relief: Deferred | undefined
  /** A bulk call holds at most this many places at a time, so that it neither overflows nor shuts others out. */
  readonly #bulkShare: number

  constructor(
    private readonly table: string,
    private readonly limit: number,
    private readonly backPressure: BackPressure | undefined,
  ) {
    this.#bulkShare = Math.ceil(limit / 10)
  }

  /** When full, refuses a new call, or in an application asks the run loop to wait. */
  admit(bulk: BulkCall | undefined): void {
    if (bulk?.admitted) return
    if (bulk?.refusal) throw bulk.refusal
    if (this.#weight >= this.limit) this.#overflow(bulk)
    if (bulk) bulk.admitted = true
  }

  enter(operation: Operation): void {
    if (operation.counted) return
    operation.counted = true
    this.size++
    if (!operation.bulk || operation.bulk.waiting++ < this.#bulkShare) this.#weight++
  }

  leave(operation: Operation): void {
    if (!operation.counted) return
    operation.counted = false
    this.size--
    if (!operation.bulk || --operation.bulk.waiting < this.#bulkShare) this.#weight--
    if (this.#relief && this.#weight <= this.limit / 2) {
      this.#relief.resolve()
      this.#relief = undefined
    }
  }

  #overflow(bulk: BulkCall | undefined): void {
    if (!this.backPressure) {
      const message = `${this.size} operations are waiting for the store, and maxQueued is ${this.limit}`
      const refusal = new SidetableError('QUEUE_FULL', message, { table: this.table, retriable: true })
      if (bulk) bulk.refusal = refusal
      throw refusal
    }
    if (this.#relief) return
    this.#relief = new Deferred()
    this.backPressure(this.#relief.promise)
  }
}
