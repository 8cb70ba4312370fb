import { failureOf } from './play.js'
import { isInvalid, KEYS, patched, show, slotOf } from './records.js'

/**
 * Replays the operations in call order on a plain Map, and compares every read and the final state with it. The
 * store's log says whether a failed put or update was applied. A delete carries no id, so a failed one can leave
 * two possible records, until a read decides between them.
 */
export function checkAgainstModel(run, count) {
  const model = new Map(KEYS.map(slotOf).map((slot) => [slot, new KeyModel(run, slot, count)]))
  for (const operation of run.operations) model.get(operation.slot)[operation.type](operation)
  for (const [slot, key] of model) key.finish(run.store.records.get(slot))
}

class KeyModel {
  /** When the last put or delete that succeeded was called. What others did before then no longer matters. */
  #overwrittenAt = 0
  /** No read may give a record that had been replaced by then. */
  #floor = 0
  #lastWrite

  constructor(run, slot, count) {
    this.run = run
    this.slot = slot
    this.count = count
    this.changes = run.store.changes.filter((change) => change.slot === slot)
    this.ordered = this.changes.filter(({ foreign }) => !foreign)
    this.possible = [run.initial.get(slot)]
  }

  get(operation) {
    const { call, key } = operation
    if (call.error) return
    const value = call.kind === 'get' ? call.result : call.result.get(key)
    if (this.#isDisturbed(call.settledAt)) {
      this.count('reads after a foreign write')
      this.#compare(`get #${operation.id}`, value, this.#recentRecords(operation))
    } else {
      this.count(this.possible.length === 1 ? 'reads with one right answer' : 'reads with several')
      this.#compare(`get #${operation.id}`, value, this.possible)
      this.possible = [value]
    }
  }

  put(operation) {
    if (this.#succeeded(operation)) this.#overwrite(operation)
    else if (this.#applied('put', operation)) this.possible = [operation.value]
  }

  delete(operation) {
    if (this.#succeeded(operation)) return this.#overwrite(operation)
    const { error, shared } = failureOf(operation)
    const { tick, settledAt } = operation.call
    if ((error.code === 'QUEUE_FULL' && !shared) || operation.call.abortedAt() < tick) return
    const until = error.code === 'ABORTED' ? Infinity : settledAt
    if (this.#firstDelete(tick)?.tick < until && !this.possible.includes(undefined)) this.possible.push(undefined)
  }

  update(operation) {
    const { id, value: initial, patch, call } = operation
    const failure = failureOf(operation)
    const succeeded = this.#succeeded(operation)
    if (succeeded || this.#applied('insert', operation)) this.possible = this.possible.map((old) => old ?? initial)
    if (succeeded || this.#applied('update', operation)) {
      if (isInvalid(patch)) throw new Error(`update #${id} is invalid, but succeeded`)
      // Without a record this gives one that the store never held, so the next comparison fails.
      this.possible = this.possible.map((record) => patched(record, patch))
    } else if (failure.error.code === 'RECORD_NOT_FOUND' && !failure.shared && !this.#isDisturbed(call.settledAt)) {
      if (initial) throw new Error(`update #${id} has a default, but found no record`)
      this.#compare(`update #${id}`, undefined, this.possible)
      this.possible = [undefined]
    }
  }

  invalidate({ call }) {
    // It does not reach a cache underneath.
    if (this.run.history.caches.length === 1) this.#floor = Math.max(this.#floor, call.tick)
  }

  finish(record) {
    if (this.#isDisturbed(Infinity)) return
    this.count('final records')
    this.#compare('the store, at the end,', record, this.possible)
  }

  #succeeded(operation) {
    this.#lastWrite = operation
    if (failureOf(operation)) return false
    this.#floor = Math.max(this.#floor, operation.call.tick)
    return true
  }

  #overwrite({ value, call }) {
    this.possible = [value]
    this.#overwrittenAt = call.tick
  }

  #applied(type, { id }) {
    return this.ordered.some((change) => change.type === type && change.ids.includes(id))
  }

  #firstDelete(after) {
    return this.ordered.find(({ type, tick }) => type === 'delete' && tick > after)
  }

  #isDisturbed(until) {
    return this.changes.some(({ foreign, tick }) => foreign && tick > this.#overwrittenAt && tick < until)
  }

  /**
   * Call order cannot place a foreign write. A read must still give a record that the store held after every
   * earlier write and invalidation, before every later write, and no longer ago than the caches allow.
   */
  #recentRecords({ id, call }) {
    const last = this.#lastWrite
    const deleted = last?.type === 'delete' && !failureOf(last) ? this.#firstDelete(last.call.tick) : undefined
    const earlier = this.ordered.findLast(({ ids }) => ids.some((other) => other < id))
    const later = this.ordered.find(({ ids }) => ids.some((other) => other > id))
    const from = Math.max(this.#floor, earlier?.tick ?? 0, deleted?.tick ?? 0)
    const to = Math.min(call.settledAt, later?.tick ?? Infinity)
    const oldest = call.time - staleness(this.run, call.args)
    const versions = [{ tick: 0, value: this.run.initial.get(this.slot) }, ...this.changes]
    const isRecent = ({ tick }, index) => {
      const next = versions[index + 1]
      return tick < to && (!next || (next.tick > from && next.time >= oldest))
    }
    return versions.filter(isRecent).map(({ value }) => value)
  }

  #compare(who, actual, allowed) {
    const [got, expected] = [show(actual), allowed.map(show)]
    if (!expected.includes(got)) throw new Error(`${who} saw ${got} under ${this.slot}, not ${expected.join(' or ')}`)
  }
}

/** An entry's life starts when its answer arrives, and a read may share a load that is under way. */
function staleness({ history: { caches }, store, calls }, args) {
  if (args) return 0
  const longest = (list) => Math.max(0, ...list.map(({ duration = 0 }) => duration))
  const life = ({ ttl, missingTtl = 0, staleWhileRevalidate = 0, staleIfError = 0 }) =>
    1 + Math.max(missingTtl, ttl + Math.max(staleWhileRevalidate, staleIfError))
  // The outer cache hears of a put only when the inner one has stored it in its tier.
  const relay = caches.length > 1 ? longest(calls.filter(({ kind }) => kind.startsWith('put'))) : 0
  return caches.reduce((sum, cache) => sum + life(cache), longest(store.calls) + relay)
}
