import { uniform, zipf } from '../keys.js'
import { loaders } from '../loaders.js'
import { ratio, readRate } from '../measure.js'
import { connect, keyOf, RECORDS } from '../store.js'

const CACHES = ['sidetable', 'DataLoader', 'layered-loader', 'layered-loader, short cut', 'cache-manager', 'bentocache']

const keysUpTo = (count) => Array.from({ length: count }, (_, id) => keyOf(id))
const each = (names, run) => Object.fromEntries(names.map((name) => [name, ({ port }) => run(loaders[name], port)]))

export const hits = {
  title: 'Cache hits: one caller, 10,000 keys, Zipf 0.99',
  needsStore: true,
  contestants: each(CACHES, async (open, port) => {
    const [get, keys] = [await open(port, 20_000), keysUpTo(10_000)]
    await Promise.all(keys.map((key) => get(key)))
    return readRate({ get, keys, ids: zipf(keys.length), callers: 1 })
  }),
  compare: (results) => [ratio(results, 1.2, ['DataLoader', 'layered-loader']), ratio(results)],
}

export const mixed = {
  title: 'Mixed: 1,024 callers, Zipf 0.99 over 200,000 keys, a cache of 20,000',
  needsStore: true,
  contestants: each(CACHES, async (open, port) => {
    const get = await open(port, 20_000)
    return readRate({ get, keys: keysUpTo(RECORDS), ids: zipf(RECORDS), callers: 1024, withLatency: true })
  }),
  compare: (results) => [ratio(results, 1)],
}

export const uncached = {
  title: 'Uncached: 1,024 callers, uniform over 200,000 keys',
  needsStore: true,
  contestants: each(['sidetable', 'DataLoader', 'bottleneck and p-retry'], async (open, port) =>
    readRate({ get: await open(port, 0), keys: keysUpTo(RECORDS), ids: uniform(RECORDS), callers: 1024 }),
  ),
  compare: (results) => [ratio(results, 0.9)],
}

const loneReads = async (get) => {
  const rate = await readRate({ get, keys: keysUpTo(RECORDS), ids: uniform(RECORDS), callers: 1 })
  return { 'µs a get': 1e6 / rate['a second'] }
}

export const latency = {
  title: 'A lone uncached get',
  needsStore: true,
  contestants: {
    sidetable: async ({ port }) => loneReads(await loaders.sidetable(port, 0)),
    async ioredis({ port }) {
      const redis = await connect(port)
      return loneReads(async (key) => JSON.parse((await redis.mget([key]))[0]))
    },
  },
  compare: ({ sidetable, ioredis }) => [
    `adds ${((sidetable['µs a get'] - ioredis['µs a get']) / 1000).toFixed(3)} ms (aim: below 0.2)`,
  ],
}

function heapInUse() {
  globalThis.gc()
  const { heapUsed, arrayBuffers } = process.memoryUsage()
  return heapUsed + arrayBuffers
}

async function bytesPerEntry(open, port) {
  const keys = keysUpTo(RECORDS)
  // A first, small cache loads the library's code, which is no part of an entry.
  await (await open(port, 10))(keys[0])
  const before = heapInUse()
  const get = await open(port, RECORDS)
  for (let first = 0; first < RECORDS; first += 1000) {
    await Promise.all(keys.slice(first, first + 1000).map((key) => get(key)))
  }
  const bytes = (heapInUse() - before) / RECORDS
  if ((await get(keys[7])).id !== 7) throw new Error('wrong record')
  return { 'bytes an entry': bytes }
}

export const footprint = {
  title: 'Memory for 200,000 cached records, the records included',
  needsStore: true,
  maxRounds: 1,
  contestants: each(['sidetable', 'DataLoader', 'layered-loader'], bytesPerEntry),
  compare: ({ sidetable, DataLoader }) => [
    `${(sidetable['bytes an entry'] / DataLoader['bytes an entry']).toFixed(2)}× DataLoader`,
  ],
}
