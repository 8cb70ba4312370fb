import type { TableMeter } from '../table/meter.js'

export const ENTRIES = { name: 'cache_entries', help: 'Entries in the memory tier.' }
export const HYBRID_LOCAL = { name: 'hybrid_local', help: '1 once a hybrid table answers from its local table.' }

const REQUESTS = { name: 'cache_requests_total', help: 'Keys asked of a tier of a cache.' }
const EVICTIONS = { name: 'cache_evictions_total', help: 'Entries removed to keep a tier within its bound.' }
const STALE = { name: 'cache_stale_answers_total', help: 'Expired values that were served.' }
const FAILURES = { name: 'cache_failures_total', help: 'Failures that a cache worked around.' }

export type CacheMetrics = ReturnType<typeof cacheMetrics>

export function cacheMetrics(meter: TableMeter) {
  return {
    ...tierMetrics(meter, 'memory'),
    staleWhileRevalidating: meter.counter(STALE, { reason: 'revalidating' }),
    staleOnError: meter.counter(STALE, { reason: 'error' }),
  }
}

export function tierMetrics(meter: TableMeter, tier: 'memory' | 'second') {
  return {
    hits: meter.counter(REQUESTS, { tier, result: 'hit' }),
    misses: meter.counter(REQUESTS, { tier, result: 'miss' }),
    evictions: meter.counter(EVICTIONS, { tier }),
  }
}

export function failureCount(meter: TableMeter, part: string) {
  return meter.counter(FAILURES, { part })
}
