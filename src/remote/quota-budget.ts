import type { Direction } from '../batching/operation.js'
import { untilAborted } from '../table/abort.js'
import type { Logger } from '../table/types.js'
import { type Budget, EPSILON } from './budget.js'

export interface QuotaRequest {
  readonly table: string
  readonly direction: Direction
  /** The least time between two turns, whichever processes take them. */
  readonly interval: number
  readonly logger: Logger
}

export interface Turns {
  /** Resolves at this process's next turn. It is not called again before then. */
  next(): Promise<void>
  close(): Promise<void>
}

/** What `redisQuota` gives. */
export interface SharedQuota {
  join(request: QuotaRequest): Turns
}

/** A turn takes bottleneck three trips to Redis, so it cannot pace them more closely. */
export const MIN_INTERVAL = 20
const USUAL_INTERVAL = 25
/** Long enough that a process with little to do needs few turns. */
const LEASE_LIFE = 1000

/** The time that a lease is worth: a quarter of the burst at most, but one credit at least. */
export function intervalOf(rate: number, burst: number): number {
  return Math.max(Math.ceil(1000 / rate), Math.min(USUAL_INTERVAL, Math.floor((250 * burst) / rate)))
}

/** Processes take turns, and each turn is a lease of credits. A process asks for one only when it has run out. */
export class SharedBudget implements Budget {
  #credits = 0
  #expires = 0
  #renewal: Promise<void> | undefined

  constructor(
    private readonly turns: Turns,
    private readonly lease: number,
  ) {}

  get maxCost(): number {
    const credits = this.#unexpired()
    return (credits >= 1 ? credits : credits + this.lease) + EPSILON
  }

  take(cost: number): boolean {
    if (cost > this.#unexpired() + EPSILON) return false
    this.#credits -= cost
    return true
  }

  async wait(cost: number, signal: AbortSignal): Promise<void> {
    while (cost > this.#credits + EPSILON) {
      this.#renewal ??= this.#renew()
      await untilAborted(this.#renewal, signal, () => signal.reason)
    }
  }

  close(): Promise<void> {
    return this.turns.close()
  }

  async #renew(): Promise<void> {
    // What is being saved up for a costly call does not expire meanwhile.
    this.#expires = Infinity
    try {
      await this.turns.next()
      this.#credits += this.lease
    } finally {
      this.#expires = performance.now() + LEASE_LIFE
      this.#renewal = undefined
    }
  }

  #unexpired(): number {
    if (performance.now() >= this.#expires) this.#credits = 0
    return this.#credits
  }
}
