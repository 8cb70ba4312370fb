import { inspect } from 'node:util'
import { RecordNotFoundError, SidetableError } from 'sidetable'

const plain = (key) => (key instanceof Uint8Array ? Uint8Array.from(key) : key)
const idOf = (key) => inspect(plain(key), { sorted: true, depth: null, maxStringLength: null })
const BULK_FORMS = { get: 'getAll', put: 'putAll', update: 'updateAll', delete: 'deleteAll' }

// Written apart from the library's own, so that it can serve as a check on it.
function patched(record, { set, increment = {}, unset = [] }) {
  const next = { ...record, ...set }
  for (const [field, step] of Object.entries(increment)) {
    const { [field]: before = 0 } = next
    if (typeof before !== 'number') throw new SidetableError('INVALID_UPDATE', `${field} is not a number`)
    next[field] = before + step
  }
  for (const field of unset) delete next[field]
  return next
}

/**
 * A store to put behind a remote table: pass `single`, `bulk` or `both` as its read and write function.
 * A `type` is the name of a single form, and covers the bulk form too. `latency` is milliseconds, or gives them.
 */
export function fakeStore(initial = {}, { latency = 0 } = {}) {
  const records = new Map(Object.entries(initial).map(([key, value]) => [idOf(key), value]))
  const calls = []
  const holds = []
  const faults = []

  const actions = {
    get: (id) => records.get(id),
    put: (id, value) => void records.set(id, value),
    insert: (id, value) => void (records.has(id) || records.set(id, value)),
    delete: (id) => void records.delete(id),
    update(id, patch) {
      if (!records.has(id)) throw new RecordNotFoundError()
      records.set(id, patched(records.get(id), patch))
    },
  }

  function throwIfFaulty(type, id) {
    const fault = faults.find((fault) => fault.type === type && fault.id === id && fault.times > 0)
    if (!fault) return
    fault.times--
    throw fault.error
  }

  function act(type, [key, value]) {
    try {
      throwIfFaulty(type, idOf(key))
      return actions[type](idOf(key), value)
    } catch (error) {
      return error
    }
  }

  async function serve(type, method, entries, call) {
    const [keys, values] = [entries.map(([key]) => key), entries.map(([, value]) => value)]
    calls.push({ type, method, keys, values, args: call.args, signal: call.signal, at: performance.now() })
    const perform = () => entries.map((entry) => [entry[0], act(type, entry)])
    // A read sees the records as it arrives and a write lands as it ends, which is the worst case for ordering.
    const early = type === 'get' ? perform() : undefined
    const hold = holds.find((hold) => hold.type === type && !hold.taken)
    const delay = typeof latency === 'function' ? latency() : latency
    store.peak = Math.max(store.peak, ++store.inFlight)
    if (hold) {
      hold.taken = true
      hold.arrive()
      await hold.released
    }
    if (delay > 0) await new Promise((resolve) => setTimeout(resolve, delay))
    store.inFlight--
    throwIfFaulty(type, undefined)
    return early ?? perform()
  }

  const keysOnly = (type) => type === 'get' || type === 'delete'
  const singleForm =
    (type) =>
    async (key, ...rest) => {
      const [[, result]] = await serve(type, type, [keysOnly(type) ? [key] : [key, rest[0]]], rest.at(-1))
      if (result instanceof Error) throw result
      return result
    }
  const bulkForm = (type) => async (items, call) => {
    const results = await serve(type, BULK_FORMS[type], keysOnly(type) ? items.map((key) => [key]) : items, call)
    return new Map(results.filter(([, result]) => result !== undefined))
  }
  const single = Object.fromEntries(Object.keys(actions).map((type) => [type, singleForm(type)]))
  const bulk = Object.fromEntries(Object.entries(BULK_FORMS).map(([type, method]) => [method, bulkForm(type)]))

  const store = {
    single,
    bulk: { ...bulk, insert: single.insert },
    both: { ...single, ...bulk },
    calls,
    inFlight: 0,
    peak: 0,
    callsOf: (type) => calls.filter((call) => call.type === type),
    /** The keys of each call of a type. */
    batches: (type) => store.callsOf(type).map(({ keys }) => keys),
    /** How many keys have been read. */
    loads: () => store.batches('get').flat().length,
    /** These three go behind the table's back. */
    peek: (key) => records.get(idOf(key)),
    set: (key, value) => void records.set(idOf(key), value),
    remove: (key) => void records.delete(idOf(key)),
    size: () => records.size,

    /** Keeps the next call of a type waiting. `reached` resolves when it has arrived. */
    hold(type) {
      const hold = { type, taken: false }
      const reached = new Promise((resolve) => Object.assign(hold, { arrive: resolve }))
      hold.released = new Promise((resolve) => Object.assign(hold, { release: resolve }))
      holds.push(hold)
      return { reached, release: hold.release }
    },

    /** Fails whole calls of a type, or with `key` only that key, without applying them. */
    fail(type, { times = Infinity, key = undefined, error = new Error('the store is down') } = {}) {
      faults.push({ type, times, error, id: key === undefined ? undefined : idOf(key) })
    },
    recover: () => void faults.splice(0),
  }
  return store
}
