import { SidetableError } from 'sidetable'
import { failureOf } from './play.js'
import { idOfRecord, idsOfPatch, isInvalid } from './records.js'
import { shardOf, weightOf } from './stack.js'

/** The guarantees that are not about what a read gives. */
export const INVARIANTS = [
  everythingSettles,
  callsKeepTheirBounds,
  writesLandInOrder,
  writesLandOnce,
  flushAndCloseDrain,
  failuresAreTheirOwn,
  theLimitHolds,
]

const directionOf = ({ type }) => (type === 'get' ? 'read' : 'write')
const endOf = ({ answeredAt = Infinity, abortedAt = Infinity }) => Math.min(answeredAt, abortedAt)

function idsOf({ type, entries }) {
  if (type === 'get' || type === 'delete') return []
  return entries.flatMap(([, payload]) => (type === 'update' ? idsOfPatch(payload) : idOfRecord(payload)))
}

function everythingSettles({ calls, finished }) {
  const stuck = calls.find(({ settledAt }) => settledAt === undefined)
  if (stuck || !finished) throw new Error(`${stuck?.kind ?? 'openTable'} never settled`)
}

function callsKeepTheirBounds({ store, history }) {
  const { batch, maxConcurrency = 64 } = history.remote
  let inFlight = []
  for (const call of store.calls) {
    const { type, slots, entries } = call
    if (new Set(slots).size < slots.length) throw new Error(`one ${type} call holds a key twice: ${slots}`)
    if (slots.length > (batch?.maxSize ?? 500)) throw new Error(`one ${type} call holds ${slots.length} keys`)
    if (batch?.provider?.endsWith('shards') && new Set(entries.map(([key]) => shardOf(key))).size > 1) {
      throw new Error(`one ${type} call mixes shards: ${slots}`)
    }
    inFlight = [...inFlight.filter((other) => endOf(other) > call.tick), call]
    if (inFlight.length > maxConcurrency) throw new Error(`${inFlight.length} calls are in flight`)
  }
}

function writesLandInOrder({ store }) {
  const latest = new Map()
  for (const { slot, ids, foreign } of store.changes) {
    if (foreign || ids.length === 0) continue
    // By the first of a combination, which may be retried whole.
    const [id, before] = [Math.min(...ids), latest.get(slot)]
    if (id < before) throw new Error(`write #${id} landed after #${before}`)
    latest.set(slot, id)
  }
}

function writesLandOnce({ store, operations, history }) {
  const { retry, batch } = history.remote
  const sendsAll = batch === false || batch?.provider === 'complete' || batch?.provider === 'shards'
  for (const operation of operations) {
    const { id, type } = operation
    if (type !== 'update' && type !== 'put') continue
    const times = store.changes.filter((change) => change.type === type && change.ids.includes(id)).length
    const failure = failureOf(operation)
    const refused = !failure?.shared && ['QUEUE_FULL', 'INVALID_UPDATE'].includes(failure?.error.code)
    const least = !failure && (type === 'update' || sendsAll) ? 1 : 0
    const most = refused ? 0 : type === 'update' && !retry?.idempotentUpdates ? 1 : Infinity
    if (times < least || times > most) throw new Error(`${type} #${id} was applied ${times} times`)
  }
}

function flushAndCloseDrain({ store, calls, operations }) {
  const writes = store.calls.filter(({ type }) => type !== 'get')
  for (const { kind, tick, settledAt } of calls) {
    if (kind !== 'flush' && kind !== 'close') continue
    const lastId = operations.findLast(({ call }) => call.tick < tick)?.id
    const owed = (write) => kind === 'close' || idsOf(write).some((id) => id <= lastId)
    const left = writes.find((write) => endOf(write) > settledAt && owed(write))
    if (left) throw new Error(`${kind} settled before the ${left.type} of ${left.slots}`)
  }
  if (store.closedAt === Infinity) throw new Error('the store was not closed')
  if (store.calls.at(-1)?.tick > store.closedAt) throw new Error('the store was called after it was closed')
}

function failuresAreTheirOwn({ operations, history: { remote }, store }) {
  const reasons = {
    ABORTED: ({ call }) => call.abortedAt() < call.settledAt,
    TIMEOUT: ({ slot }) => store.calls.some(({ timedOut, slots }) => timedOut && slots.includes(slot)),
    QUEUE_FULL: () => remote.maxQueued,
    CIRCUIT_OPEN: () => remote.breaker,
    RECORD_NOT_FOUND: ({ type }) => type === 'update',
    INVALID_UPDATE: ({ patch }, { shared }) => patch && (shared || isInvalid(patch)),
    // An error from before the call would be a cached one, unless it ended a backoff that ran out of time.
    STORE_FAILED: ({ slot, call }, { error: { cause } }) =>
      cause?.slots?.includes(slot) && (cause.time >= call.time || remote.retry?.maxTime),
  }
  for (const operation of operations) {
    const failure = failureOf(operation)
    if (!failure) continue
    const { error } = failure
    if (error instanceof SidetableError && operation.type !== 'invalidate' && reasons[error.code]?.(operation, failure))
      continue
    throw new Error(`${operation.type} #${operation.id} had no reason to fail with ${error.code}: ${error.message}`)
  }
}

function theLimitHolds({ store, grants, history }) {
  const limit = history.remote.rateLimit
  for (const direction of limit ? ['read', 'write'] : []) {
    const calls = store.calls.filter((call) => directionOf(call) === direction)
    const granted = grants.filter((grant) => grant.direction === direction)
    if (limit === 'own') checkGrants(calls, granted)
    else if (limit[direction]) checkRate(calls, limit[direction], limit)
  }
}

function checkGrants(calls, grants) {
  let previous = 0
  for (const { type, tick, slots } of calls) {
    const paid = grants.some((grant) => grant.tick > previous && grant.tick < tick && grant.credits >= slots.length)
    if (!paid) throw new Error(`a ${type} of ${slots} went without the limiter's leave`)
    previous = tick
  }
}

function checkRate(calls, rate, { credits, burst = Math.max(1, rate / 10) }) {
  const costsOf = ({ entries }) =>
    credits === 'call' ? [1] : entries.map(([key]) => (credits === 'key' ? 1 : weightOf(key)))
  const costs = calls.map(costsOf)
  for (let first = 0; first < calls.length; first++) {
    let [spent, slack] = [0, burst]
    for (let last = first; last < calls.length; last++) {
      for (const cost of costs[last]) {
        spent += cost
        slack = Math.max(slack, cost)
      }
      const interval = calls[last].time - calls[first].time
      if (spent > (rate * interval) / 1000 + slack + 1e-6) {
        throw new Error(`${spent} credits went in ${interval} ms, at ${rate} a second with a burst of ${burst}`)
      }
    }
  }
}
