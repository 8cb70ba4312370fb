// Each gives `get(key)` over Redis, with a cache of `max` entries, or with none if `max` is 0.
import { connect } from './store.js'

const TTL = 600_000
const BATCH = 500

const parse = (text) => (text === null ? undefined : JSON.parse(text))

/** Metrics and the timeout are on by default. */
export async function sidetableDescriptor(port, max) {
  const { cachingTable, remoteTable } = await import('sidetable')
  const redis = await connect(port)
  const source = remoteTable({
    name: 'members',
    read: { getAll: async (keys) => (await redis.mget(keys)).map((text, index) => [keys[index], parse(text)]) },
    rateLimit: { read: 100_000_000 },
    retry: { attempts: 3 },
  })
  return max ? cachingTable({ source, max, ttl: TTL }) : source
}

async function sidetable(port, max) {
  const { openTable } = await import('sidetable')
  const table = await openTable(await sidetableDescriptor(port, max))
  return (key) => table.get(key)
}

async function dataLoader(port, max) {
  const [{ default: DataLoader }, { LRUCache }] = await Promise.all([import('dataloader'), import('lru-cache')])
  const redis = await connect(port)
  const caching = max ? { cacheMap: new LRUCache({ max, ttl: TTL }) } : { cache: false }
  const loader = new DataLoader(async (keys) => (await redis.mget(keys)).map(parse), {
    ...caching,
    maxBatchSize: BATCH,
  })
  return (key) => loader.load(key)
}

async function oneByOne(port) {
  const redis = await connect(port, { enableAutoPipelining: true })
  return (key) => redis.get(key).then(parse)
}

async function layered(port, max) {
  const { Loader } = await import('layered-loader')
  const inMemoryCache = { cacheType: 'lru-map', ttlInMsecs: TTL, maxItems: max }
  return new Loader({ inMemoryCache, dataSourceGetOneFn: await oneByOne(port) })
}

async function layeredLoader(port, max) {
  const loader = await layered(port, max)
  return (key) => loader.get(key)
}

/** What its README advises for speed. A hit is then no promise at all. */
async function layeredLoaderShortCut(port, max) {
  const loader = await layered(port, max)
  return (key) => loader.getInMemoryOnly(key) || loader.getAsyncOnly(key)
}

async function cacheManager(port, max) {
  const [{ createCache }, { Keyv }, { LRUCache }] = await Promise.all([
    import('cache-manager'),
    import('keyv'),
    import('lru-cache'),
  ])
  const memory = new Keyv({ store: new LRUCache({ max }) })
  memory.serialize = memory.deserialize = undefined
  const [cache, load] = [createCache({ stores: [memory], ttl: TTL }), await oneByOne(port)]
  return (key) => cache.wrap(key, () => load(key))
}

async function bentocache(port, max) {
  const [{ BentoCache, bentostore }, { memoryDriver }] = await Promise.all([
    import('bentocache'),
    import('bentocache/drivers/memory'),
  ])
  const memory = bentostore().useL1Layer(memoryDriver({ maxItems: max, serialize: false }))
  const [cache, load] = [new BentoCache({ default: 'memory', stores: { memory }, ttl: TTL }), await oneByOne(port)]
  return (key) => cache.getOrSet({ key, factory: () => load(key) })
}

async function bottleneckAndRetry(port) {
  const [{ default: Bottleneck }, { default: pRetry }] = await Promise.all([import('bottleneck'), import('p-retry')])
  const [limiter, load] = [new Bottleneck(), await oneByOne(port)]
  return (key) => pRetry(() => limiter.schedule(load, key), { retries: 2 })
}

export const loaders = {
  sidetable,
  DataLoader: dataLoader,
  'layered-loader': layeredLoader,
  'layered-loader, short cut': layeredLoaderShortCut,
  'cache-manager': cacheManager,
  bentocache,
  'bottleneck and p-retry': bottleneckAndRetry,
}
