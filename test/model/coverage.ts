import { metric } from '../support/observe.js'
import { idsOfPatch } from './records.js'

/** How often a thousand histories must meet each thing: about a third of what is usual. */
export const LEAST = {
  'histories with 0 caches': 100,
  'histories with 1 caches': 150,
  'histories with 2 caches': 60,
  'reads with one right answer': 2500,
  'reads with several': 10,
  'reads after a foreign write': 350,
  'final records': 1200,
  'get resolved': 2000,
  'getAll resolved': 350,
  'put resolved': 300,
  'putAll resolved': 120,
  'update resolved': 250,
  'updateAll resolved': 60,
  'delete resolved': 120,
  'deleteAll resolved': 60,
  'invalidate resolved': 170,
  'invalidateAll resolved': 80,
  'flush resolved': 70,
  'closes with calls pending': 180,
  'rejected with ABORTED': 1000,
  'rejected with BULK_FAILED': 400,
  'rejected with CIRCUIT_OPEN': 250,
  'rejected with INVALID_UPDATE': 30,
  'rejected with QUEUE_FULL': 300,
  'rejected with RECORD_NOT_FOUND': 70,
  'rejected with STORE_FAILED': 400,
  'rejected with TIMEOUT': 200,
  'calls with several keys': 180,
  'answers out of order': 350,
  'calls failed before applying': 250,
  'calls failed after applying': 250,
  'keys failed before applying': 200,
  'keys failed after applying': 200,
  'writes that landed after their timeout': 30,
  'defaults stored': 90,
  'combined updates': 40,
  'updates retried': 25,
  'waits at the gate': 800,
  'memory hits': 400,
  'second tier hits': 20,
  'second tier failures': 900,
  evictions: 200,
  'stale while revalidating': 25,
  'stale on error': 4,
}

/** Counts what the histories actually met. */
export class Coverage {
  counts = {}

  count = (name, times = 1) => {
    this.counts[name] = (this.counts[name] ?? 0) + times
  }

  observe({ history, calls, operations, store }) {
    const { count } = this
    count('operations', operations.length)
    count(`histories with ${history.caches.length} caches`)
    for (const { kind, error } of calls) count(error ? `rejected with ${error.code}` : `${kind} resolved`)
    if (calls.some(({ settledAt }) => settledAt > calls.at(-1).tick && settledAt < calls.at(-1).settledAt)) {
      count('closes with calls pending')
    }
    for (const { type, foreign, ids } of store.changes) {
      if (foreign && type !== 'meddle') count('writes that landed after their timeout')
      if (type === 'insert') count('defaults stored')
      if (ids.length > 1) count('combined updates')
    }
    this.#observeStoreCalls(store.calls)
  }

  #observeStoreCalls(calls) {
    const { count } = this
    const failedUpdates = new Set()
    calls.forEach(({ type, entries, slots, answeredAt, failure, keyFailures = [] }, index) => {
      if (slots.length > 1) count('calls with several keys')
      if (answeredAt > calls[index + 1]?.answeredAt) count('answers out of order')
      if (failure) count(`calls failed ${failure.applied ? 'after' : 'before'} applying`)
      for (const { applied } of keyFailures) count(`keys failed ${applied ? 'after' : 'before'} applying`)
      if (type !== 'update') return
      const ids = entries.flatMap(([, patch]) => idsOfPatch(patch))
      if (ids.some((id) => failedUpdates.has(id))) count('updates retried')
      if (failure) for (const id of ids) failedUpdates.add(id)
    })
  }

  /** What only the table itself can tell. */
  async observeMetrics(registry) {
    const series = {
      'memory hits': ['cache_requests_total', { tier: 'memory', result: 'hit' }],
      'second tier hits': ['cache_requests_total', { tier: 'second', result: 'hit' }],
      'second tier failures': ['cache_failures_total', { part: 'tier' }],
      evictions: ['cache_evictions_total'],
      'stale while revalidating': ['cache_stale_answers_total', { reason: 'revalidating' }],
      'stale on error': ['cache_stale_answers_total', { reason: 'error' }],
      'waits at the gate': ['throttle_wait_seconds_count', { table: 'store' }],
    }
    for (const [name, query] of Object.entries(series)) this.count(name, await metric(registry, ...query))
  }
}
