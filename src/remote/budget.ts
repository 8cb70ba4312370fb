import Bottleneck from 'bottleneck'
import { sleep } from '../table/clock.js'
import { MAX_DELAY } from '../table/options.js'

/** The credits of one direction. They are taken at the very moment of the call, or the bound would not be exact. */
export interface Budget {
  /** What a batch that is cut now should cost at most. */
  readonly maxCost: number
  take(cost: number): boolean
  /** Resolves when `take` is worth trying again, or soon after `signal` aborts. */
  wait(cost: number, signal: AbortSignal): Promise<void>
  close?(): Promise<void>
}

const MAX_LEASE_TIME = 25
/** Bottleneck needs a few timers for each job, so it cannot pace leases shorter than this. */
const MIN_LEASE_TIME = 8
/** Forgives the rounding of the refill. */
export const EPSILON = 1e-9

/**
 * Credits accrue with the clock, up to the burst, and are spent synchronously. Once they run out, bottleneck paces
 * their release in leases, so that a saturated table wakes a few dozen times a second and sends full batches.
 */
export class LeasedBudget implements Budget {
  readonly #perMillisecond: number
  readonly #lease: number
  readonly #leaseTime: number
  #pacer: Bottleneck | undefined
  #pacedAt = 0
  #credits: number
  #countedAt = performance.now()

  constructor(
    rate: number,
    private readonly burst: number,
  ) {
    this.#perMillisecond = rate / 1000
    this.#credits = burst
    // A quarter of the burst, so that a late timer does not find the credits overflowing.
    this.#leaseTime = Math.floor(Math.min(MAX_LEASE_TIME, burst / this.#perMillisecond / 4))
    this.#lease = Math.max(this.#leaseTime * this.#perMillisecond, Math.min(burst / 4, this.#perMillisecond))
  }

  get maxCost(): number {
    return Math.max(this.#refill(), this.#lease) + EPSILON
  }

  take(cost: number): boolean {
    if (this.#shortfall(cost) > EPSILON) return false
    this.#credits -= cost
    return true
  }

  async wait(cost: number, signal: AbortSignal): Promise<void> {
    const delay = () => Math.min(MAX_DELAY, Math.ceil(this.#shortfall(cost) / this.#perMillisecond))
    // A cost near the burst leaves no slack for the pacer, and is itself as large as a lease.
    if (cost <= this.burst / 2 && this.#leaseTime >= MIN_LEASE_TIME) await this.#nextLease()
    if (this.#shortfall(cost) > EPSILON) await sleep(delay(), signal)
  }

  #nextLease(): Promise<void> {
    // Bottleneck goes by the wall clock, and would sit out the whole of a step back.
    if (!this.#pacer || Date.now() < this.#pacedAt) this.#pacer = new Bottleneck({ minTime: this.#leaseTime })
    this.#pacedAt = Date.now()
    return this.#pacer.schedule(async () => {})
  }

  // A cost above the burst could never be saved up. It goes when the credits are full, and leaves a debt.
  #shortfall(cost: number): number {
    return Math.min(cost, this.burst) - this.#refill()
  }

  #refill(): number {
    const now = performance.now()
    this.#credits = Math.min(this.burst, this.#credits + (now - this.#countedAt) * this.#perMillisecond)
    this.#countedAt = now
    return this.#credits
  }
}

/** Asks a user's limiter before every call. */
export class PrepaidBudget implements Budget {
  readonly maxCost = Infinity
  #paid: number | undefined

  constructor(private readonly acquire: (cost: number, signal: AbortSignal) => unknown) {}

  take(cost: number): boolean {
    const enough = this.#paid !== undefined && cost <= this.#paid
    this.#paid = undefined
    return enough
  }

  async wait(cost: number, signal: AbortSignal): Promise<void> {
    await this.acquire(cost, signal)
    if (!signal.aborted) this.#paid = cost
  }
}
