import type { Direction, Operation } from '../batching/operation.js'
import { kindOf, SidetableError } from '../table/errors.js'
import { checkOptions, either, invalidOption, is, oneOf } from '../table/options.js'
import { type Budget, LeasedBudget, PrepaidBudget } from './budget.js'

export interface RateLimitOptions<K = unknown, V = unknown> {
  /** Credits a second for reads. Without it, reads are not limited. */
  read?: number
  write?: number
  /** How many credits can be saved up. Defaults to a tenth of a second's worth, and at least 1. */
  burst?: number
  /** One credit a key (the default), one a call, or what a function says. It gets the record of a put. */
  credits?: 'key' | 'call' | ((key: K, value: V | undefined) => number)
}

/** A limiter of your own. It is asked before every attempt, for one credit a key. */
export interface RateLimiter {
  /** Resolves when the call may go. `signal` aborts if the call is no longer wanted. */
  acquire(credits: number, direction: 'read' | 'write', signal: AbortSignal): unknown
}

export interface RateLimit {
  /** A new budget, for one open table. */
  budget(direction: Direction): Budget | undefined
  /** What the call itself costs, beside its keys. */
  readonly callCost: number
  costOf(operation: Operation): number
}

const RULES = {
  read: is.positive,
  write: is.positive,
  burst: is.positive,
  credits: either(oneOf('key', 'call'), is.function),
}

export function rateLimitOf(owner: string, given: RateLimitOptions | RateLimiter | undefined): RateLimit {
  const perKey = { callCost: 0, costOf: () => 1 }
  if (given === undefined) return { ...perKey, budget: () => undefined }
  if (isLimiter(given)) {
    return { ...perKey, budget: (direction) => new PrepaidBudget((cost, stop) => given.acquire(cost, direction, stop)) }
  }
  checkOptions(owner, given, RULES, 'rateLimit')
  const { read, write, burst, credits = 'key' } = given
  if (read === undefined && write === undefined) throw invalidOption(owner, 'rateLimit needs read, write or both')
  const budget = (direction: Direction) => {
    const rate = direction === 'read' ? read : write
    return rate === undefined ? undefined : new LeasedBudget(rate, burst ?? Math.max(1, rate / 10))
  }
  if (credits === 'key') return { ...perKey, budget }
  if (credits === 'call') return { callCost: 1, costOf: () => 0, budget }
  return { callCost: 0, costOf: (operation) => askCost(credits, operation), budget }
}

function isLimiter(given: object): given is RateLimiter {
  return typeof (given as Partial<RateLimiter>).acquire === 'function'
}

function askCost(credits: (key: unknown, value: unknown) => number, { id, type, key, value }: Operation): number {
  if (id === undefined) return 1
  const cost = credits(key, type === 'put' || type === 'insert' ? value : undefined)
  if (Number.isFinite(cost) && cost >= 0) return cost
  const got = typeof cost === 'number' ? cost : kindOf(cost)
  throw new SidetableError('INVALID_OPTION', `rateLimit.credits must return a number, 0 or more, but gave ${got}`)
}
