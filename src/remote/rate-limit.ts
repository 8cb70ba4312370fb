import type { Direction, Operation } from '../batching/operation.js'
import type { ShownSettings } from '../table/descriptor.js'
import { kindOf, SidetableError } from '../table/errors.js'
import { checkOptions, either, invalidOption, is, oneOf, withMethods } from '../table/options.js'
import type { TableContext } from '../table/types.js'
import { type Budget, LeasedBudget, PrepaidBudget } from './budget.js'
import { intervalOf, MIN_INTERVAL, SharedBudget, type SharedQuota } from './quota-budget.js'

export interface RateLimitOptions<K = unknown, V = unknown> {
  /** Credits a second for reads. Without it, reads are not limited. */
  read?: number
  write?: number
  /** How many credits can be saved up. Defaults to a tenth of a second's worth, and at least 1. */
  burst?: number
  /** One credit a key (the default), one a call, or what a function says. It gets the record of a put. */
  credits?: 'key' | 'call' | ((key: K, value: V | undefined) => number)
  /** Makes the limit hold for several processes together. `redisQuota` gives one. */
  shared?: SharedQuota
}

/** A limiter of your own. It is asked before every attempt, for one credit a key. */
export interface RateLimiter {
  /** Resolves when the call may go. `signal` aborts if the call is no longer wanted. */
  acquire(credits: number, direction: 'read' | 'write', signal: AbortSignal): unknown
}

export interface RateLimit {
  /** A new budget, for one open table. */
  budget(direction: Direction, context: TableContext): Budget | undefined
  /** What the call itself costs, beside its keys. */
  readonly callCost: number
  costOf(operation: Operation): number
  readonly shown: ShownSettings
}

const RULES = {
  read: is.positive,
  write: is.positive,
  burst: is.positive,
  credits: either(oneOf('key', 'call'), is.function),
  shared: withMethods('a quota, such as redisQuota() gives', 'join'),
}

export function rateLimitOf(owner: string, given: RateLimitOptions | RateLimiter | undefined): RateLimit {
  const perKey = { callCost: 0, costOf: () => 1 }
  if (given === undefined) return { ...perKey, budget: () => undefined, shown: {} }
  if (isLimiter(given)) {
    const budget = (direction: Direction) => new PrepaidBudget((cost, stop) => given.acquire(cost, direction, stop))
    return { ...perKey, budget, shown: { rateLimit: 'custom' } }
  }
  checkOptions(owner, given, RULES, 'rateLimit')
  const { read, write, burst, credits = 'key', shared } = given
  if (read === undefined && write === undefined) throw invalidOption(owner, 'rateLimit needs read, write or both')
  const burstOf = (rate: number) => burst ?? Math.max(1, rate / 10)
  for (const rate of [read, write]) {
    if (!shared || !rate || intervalOf(rate, burstOf(rate)) >= MIN_INTERVAL) continue
    throw invalidOption(owner, `with shared, rateLimit.burst must be ${(4 * MIN_INTERVAL * rate) / 1000} at least`)
  }
  const budget = (direction: Direction, { name: table, logger }: TableContext) => {
    const rate = direction === 'read' ? read : write
    if (rate === undefined) return undefined
    if (!shared) return new LeasedBudget(rate, burstOf(rate))
    const interval = intervalOf(rate, burstOf(rate))
    return new SharedBudget(shared.join({ table, direction, interval, logger }), (rate * interval) / 1000)
  }
  const shown = {
    'rateLimit.read': read,
    'rateLimit.write': write,
    'rateLimit.burst': burst,
    'rateLimit.credits': typeof credits === 'function' ? 'custom' : given.credits && credits,
    'rateLimit.shared': shared !== undefined,
  }
  if (credits === 'key') return { ...perKey, budget, shown }
  if (credits === 'call') return { callCost: 1, costOf: () => 0, budget, shown }
  return { callCost: 0, costOf: (operation) => askCost(credits, operation), budget, shown }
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
