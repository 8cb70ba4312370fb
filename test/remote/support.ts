import { Registry } from 'prom-client'
import { fakeStore } from '../support/fake-store.js'
import { metric, recordingLogger } from '../support/observe.js'
import { fakeClock, open, remoteOver } from '../support/tables.js'

export const ADD = { increment: { n: 1 } }

/** A remote table on a fake clock, over a store that holds `a`, `b` and `c`. */
export async function setUp({ latency = 0, form = 'both', functions = {}, ...options } = {}) {
  fakeClock()
  const store = fakeStore({ a: { n: 1 }, b: { n: 2 }, c: { n: 3 } }, { latency })
  const [registry, logger] = [new Registry(), recordingLogger()]
  const table = await open(remoteOver({ both: { ...store[form], ...functions } }, options), { registry, logger })
  return { store, table, logger, count: (name, labels = {}) => metric(registry, name, labels) }
}

/** Every keyed method: its name, the store's operation, and a call of it for one key. */
export const READS = [
  ['get', 'get', (table, key, options) => table.get(key, options)],
  ['getAll', 'get', (table, key, options) => table.getAll([key], options)],
]
export const REPLACEMENTS = [
  ['put', 'put', (table, key, options) => table.put(key, { n: 9 }, options)],
  ['putAll', 'put', (table, key, options) => table.putAll([[key, { n: 9 }]], options)],
  ['delete', 'delete', (table, key, options) => table.delete(key, options)],
  ['deleteAll', 'delete', (table, key, options) => table.deleteAll([key], options)],
]
export const UPDATES = [
  ['update', 'update', (table, key, options) => table.update(key, ADD, options)],
  ['updateAll', 'update', (table, key, options) => table.updateAll([[key, ADD]], options)],
]
export const WRITES = [...REPLACEMENTS, ...UPDATES]
export const CALLS = [...READS, ...WRITES]

/** The time between each call and the next. */
export const gaps = (calls) => calls.slice(1).map(({ at }, index) => at - calls[index].at)

export const codeOf = (error) => (error.code === 'BULK_FAILED' ? error.cause.code : error.code)
