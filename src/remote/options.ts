import type { CombineUpdates } from '../batching/compaction.js'
import type { Direction } from '../batching/operation.js'
import type { BatchProvider } from '../batching/provider.js'
import type { BatchPolicy } from '../batching/scheduler.js'
import { checkOptions, either, invalidOption, is, oneOf, ownerOf, required, withMethods } from '../table/options.js'
import { combinePatches, type Patch } from '../table/patch.js'
import type { BreakerOptions } from './breaker.js'
import {
  type AnyReadFunction,
  type AnyWriteFunction,
  checkFunction,
  type TableReadFunction,
  type TableWriteFunction,
} from './functions.js'
import { type RateLimit, type RateLimiter, type RateLimitOptions, rateLimitOf } from './rate-limit.js'
import { type RetryOptions, RetryPolicy } from './retry.js'

export interface BatchOptions<K = unknown, V = unknown> {
  /** Defaults to 500. */
  maxSize?: number
  /** How long a batch waits to fill. The default, 0, sends what gathers in one turn of the event loop. */
  maxDelay?: number
  /** `'compact'`, the default, drops superseded writes and combines updates. `'complete'` sends every write. */
  provider?: 'compact' | 'complete' | BatchProvider<K, V>
}

export interface RemoteTableOptions<K, V, U = Patch<V>> {
  name: string
  read?: TableReadFunction<K, V>
  write?: TableWriteFunction<K, V, U>
  batch?: BatchOptions<K, V> | false
  /** One update with exactly the effect of both in turn, or undefined. The default combines patches. */
  combineUpdates?(first: U, second: U): U | undefined
  rateLimit?: RateLimitOptions<K, V> | RateLimiter
  retry?: RetryOptions | { read?: RetryOptions; write?: RetryOptions }
  /** For each attempt. Defaults to 30,000. */
  timeout?: number
  /** Calls in flight. Defaults to 64. */
  maxConcurrency?: number
  /** Operations waiting, past which a new call is refused. Defaults to 100,000. */
  maxQueued?: number
  breaker?: BreakerOptions | boolean
}

export interface RemoteSettings {
  readonly name: string
  readonly read: AnyReadFunction | undefined
  readonly write: AnyWriteFunction | undefined
  readonly batch: BatchPolicy
  /** False if updates are of the user's own kind, whatever they look like. */
  readonly checksPatches: boolean
  readonly rateLimit: RateLimit
  readonly retry: Record<Direction, RetryPolicy>
  readonly timeout: number
  readonly maxConcurrency: number
  readonly maxQueued: number
  readonly breaker: BreakerOptions | undefined
}

type AnyOptions = RemoteTableOptions<unknown, unknown, unknown>

const RULES = {
  name: required(is.name),
  read: { ...is.object, expected: 'an object with a get or getAll method' },
  write: { ...is.object, expected: 'an object with methods such as put and delete' },
  batch: either(is.object, oneOf(false)),
  combineUpdates: is.function,
  rateLimit: is.object,
  retry: is.object,
  timeout: is.timeout,
  maxConcurrency: is.limit,
  maxQueued: is.limit,
  breaker: either(is.object, is.boolean),
}

const BATCH_RULES = {
  maxSize: is.count,
  maxDelay: is.delay,
  provider: either(oneOf('compact', 'complete'), withMethods('an object with a split method', 'split')),
}

export function remoteSettings(options: AnyOptions): RemoteSettings {
  const owner = ownerOf('remoteTable', options)
  checkOptions(owner, options, RULES)
  const { name, read, write, timeout = 30_000, maxConcurrency = 64, maxQueued = 100_000 } = options
  if (!read && !write) throw invalidOption(owner, 'it needs a read function, a write function or both')
  checkFunction(owner, 'read', read)
  checkFunction(owner, 'write', write)
  return {
    name,
    read,
    write,
    batch: batchPolicy(owner, options.batch, options.combineUpdates ?? combinePatches),
    checksPatches: options.combineUpdates === undefined,
    rateLimit: rateLimitOf(owner, options.rateLimit),
    retry: retryPolicies(owner, options.retry),
    timeout,
    maxConcurrency,
    maxQueued,
    breaker: breakerOptions(owner, options.breaker),
  }
}

function batchPolicy(owner: string, batch: AnyOptions['batch'] = {}, combineUpdates: CombineUpdates): BatchPolicy {
  if (batch) checkOptions(owner, batch, BATCH_RULES, 'batch')
  const { maxSize = 500, maxDelay = 0, provider = 'compact' } = batch || { provider: 'complete' as const }
  const own = typeof provider === 'object' ? provider : undefined
  const compact = provider === 'compact' || own?.compact === true
  return { maxSize, maxDelay, mixesCalls: batch !== false, compact, combineUpdates, provider: own }
}

function retryPolicies(owner: string, retry: AnyOptions['retry']): Record<Direction, RetryPolicy> {
  if (retry && ('read' in retry || 'write' in retry)) {
    checkOptions(owner, retry, { read: is.object, write: is.object }, 'retry')
    const policy = (direction: Direction) => new RetryPolicy(owner, `retry.${direction}`, retry[direction])
    return { read: policy('read'), write: policy('write') }
  }
  const both = new RetryPolicy(owner, 'retry', retry as RetryOptions | undefined)
  return { read: both, write: both }
}

function breakerOptions(owner: string, breaker: AnyOptions['breaker']): BreakerOptions | undefined {
  if (typeof breaker !== 'object') return breaker ? {} : undefined
  checkOptions(owner, breaker, { failures: is.count, resetAfter: is.positive }, 'breaker')
  return { ...breaker }
}
