import { setTimeout as sleep } from 'node:timers/promises'
import { Registry } from 'prom-client'
import { cachingTable, openTable, remoteTable } from 'sidetable'
import { redisInvalidation } from 'sidetable/redis'
import { expect, it, onTestFinished, vi } from 'vitest'
import { newPrefix, over } from '../stores/support.js'
import { recordingLogger } from '../support/observe.js'
import { startProxy } from '../support/proxy.js'
import { startChild } from './support/children.js'
import { redisClient, startRedis, startRedisCluster } from './support/redis.js'
import { forAllTests, forThisTest } from './support/server.js'
import { storeAt } from './support/stores.js'

const server = forAllTests(startRedis)
const eventually = (check) => vi.waitFor(check, 15_000)

async function openCache(source, client, prefix) {
  const cache = cachingTable({ source, ttl: Infinity, invalidation: redisInvalidation(client, { prefix }) })
  const table = await openTable(cache, { registry: new Registry(), logger: recordingLogger() })
  onTestFinished(() => table.close())
  return table
}

/** A cache over one Map for each client, with `a` and `b` cached. `loads` has the keys that it has loaded since. */
async function caches(...clients) {
  const [records, prefix] = [new Map(Object.entries({ a: 1, b: 1 })), newPrefix()]
  const open = async (client) => {
    const loads = []
    const store = {
      get: (key) => loads.push(key) && records.get(key),
      put: (key, value) => void records.set(key, value),
    }
    const table = await openCache(remoteTable({ name: 'records', read: store, write: store }), client, prefix)
    await table.getAll(['a', 'b'])
    loads.length = 0
    return { table, loads, records }
  }
  return Promise.all(clients.map(open))
}

async function behindProxy() {
  const proxy = await forThisTest(startProxy(server.port))
  return { proxy, client: redisClient({ url: `redis://127.0.0.1:${proxy.port}` }) }
}

it("shows another process's write without waiting for the ttl", async () => {
  const target = { url: server.url, place: newPrefix() }
  const table = await openCache(over(await storeAt(target), { name: 'shared' }), redisClient(server), target.place)
  await table.put('a', 'old')
  expect(await startChild('write', { target, key: 'a', value: 'new' }).exited).toBe(0)
  await eventually(async () => expect(await table.get('a')).toBe('new'))
})

it.each([
  ['Redis', () => server],
  ['a cluster', () => forThisTest(startRedisCluster())],
])('on %s, drops only the written key, and not from the cache that wrote it', async (_, start) => {
  const target = await start()
  const [writer, reader] = await caches(redisClient(target), redisClient(target))
  await writer.table.put('a', 2)
  await eventually(async () => expect(await reader.table.get('a')).toBe(2))
  await Promise.all([writer, reader].map(({ table }) => table.getAll(['a', 'b'])))
  expect([writer.loads, reader.loads]).toEqual([[], ['a']])
})

it.each(['down', 'silent'])('drops all when the network goes %s, and again when it is back', async (mode) => {
  const { proxy, client } = await behindProxy()
  const [writer, reader] = await caches(redisClient(server), client)
  proxy.set(mode)
  await writer.table.put('a', 2)
  await eventually(async () => expect(await reader.table.get('a')).toBe(2))
  await writer.table.put('a', 3)
  await writer.table.flush()
  expect(await reader.table.get('a')).toBe(2)
  proxy.set('open')
  await eventually(async () => expect(await reader.table.get('a')).toBe(3))
  await writer.table.put('a', 4)
  await eventually(async () => expect(await reader.table.get('a')).toBe(4))
})

it('writes while it cannot publish, and makes up for it afterwards', async () => {
  const { proxy, client } = await behindProxy()
  const [writer, reader] = await caches(client, redisClient(server))
  proxy.set('down')
  await sleep(100)
  await writer.table.put('a', 2)
  await writer.table.flush()
  await expect(writer.table.invalidate('b')).rejects.toThrow('other processes could not be told')
  expect(await reader.table.get('a')).toBe(1)
  proxy.set('open')
  await eventually(async () => expect(await reader.table.get('a')).toBe(2))
})

it('does not open a cache that cannot subscribe', async () => {
  const { proxy, client } = await behindProxy()
  proxy.set('down')
  await expect(caches(client)).rejects.toMatchObject({ code: 'STORE_FAILED', table: 'records' })
})
