import { Registry } from 'prom-client'
import { cachingTable, levelTable, memoryTable } from 'sidetable'
import { fakeStore } from '../support/fake-store.js'
import { metric, recordingLogger } from '../support/observe.js'
import { open, remoteOver } from '../support/tables.js'
import { tempDir } from '../support/temp.js'

export const OLD = { n: 1 }
export const NEW = { n: 2 }

/** A cache over a fake store. `remote` holds the options of its source. */
export async function cacheOver(store, { remote = {}, stateDir = tempDir(), ...options } = {}) {
  const [registry, logger] = [new Registry(), recordingLogger()]
  const descriptor = cachingTable({ source: remoteOver(store, remote), ttl: 1000, ...options })
  const table = await open(descriptor, { stateDir, registry, logger })
  return { table, logger, count: (name, labels = {}) => metric(registry, name, labels) }
}

export const tierOver = (store, options = {}) => remoteOver(store, { name: 'tier', ...options })

/** Memory holds one entry where there is a second tier, so that `evict` makes the next read go there. */
export const TIERS = [
  ['memory alone', () => ({})],
  ['a memory tier', () => ({ max: 1, cache: memoryTable({ name: 'tier' }) })],
  ['a level tier', () => ({ max: 1, cache: levelTable({ name: 'tier' }) })],
  ['a remote tier', () => ({ max: 1, cache: tierOver(fakeStore()) })],
]

let fillers = 0
export const evict = (table) => table.get(`filler ${fillers++}`)

export const loadsOf = (store, key) => store.batches('get').filter((keys) => keys.includes(key)).length

export const READS = [
  ['get', (table, key, options) => table.get(key, options)],
  ['getAll', async (table, key, options) => (await table.getAll([key], options)).get(key)],
]

/** Each changes the record `a` from `OLD`: its name, the store's operation, the call, and the record afterwards. */
export const WRITES = [
  ['put', 'put', (table) => table.put('a', NEW), NEW],
  ['putAll', 'put', (table) => table.putAll([['a', NEW]]), NEW],
  ['update', 'update', (table) => table.update('a', { increment: { n: 1 } }), NEW],
  ['updateAll', 'update', (table) => table.updateAll([['a', { increment: { n: 1 } }]]), NEW],
  ['delete', 'delete', (table) => table.delete('a'), undefined],
  ['deleteAll', 'delete', (table) => table.deleteAll(['a']), undefined],
]

export const INVALIDATIONS = [
  ['invalidate', (table) => table.invalidate('a')],
  ['invalidateAll', (table) => table.invalidateAll()],
]

/** A bus within this process, which keeps what was published. */
export function localBus() {
  const subscribers = new Set()
  const bus = {
    sent: [],
    subscribers,
    deliver(channel, message) {
      for (const subscriber of subscribers) if (subscriber.channel === channel) subscriber.listener(message)
    },
    async publish(channel, message) {
      bus.sent.push([channel, message])
      bus.deliver(channel, message)
    },
    subscribe(channel, listener) {
      const subscriber = { channel, listener }
      subscribers.add(subscriber)
      return () => subscribers.delete(subscriber)
    },
  }
  return bus
}
