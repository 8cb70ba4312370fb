import { metric } from '../support/observe.js'
import { idsOfPatch } from './records.js'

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
      'waits at the gate': ['remote_throttle_wait_seconds_count', { table: 'store' }],
    }
    for (const [name, query] of Object.entries(series)) this.count(name, await metric(registry, ...query))
  }
}
