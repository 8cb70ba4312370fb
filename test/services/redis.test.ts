import { inspect } from 'node:util'
import fc from 'fast-check'
import { Redis } from 'ioredis'
import { cachingTable, memoryTable, openTable, serdes } from 'sidetable'
import { redisStore } from 'sidetable/redis'
import { describe, expect, it, vi } from 'vitest'
import { DELICATE, newPrefix, openStore, over, storeConformance } from '../stores/support.js'
import { startProxy } from '../support/proxy.js'
import { failure, range } from '../support/tables.js'
import { anyRedis, redisClient, startRedis, startRedisCluster } from './support/redis.js'
import { forAllTests, forThisTest } from './support/server.js'

const server = forAllTests(anyRedis)
const cluster = forAllTests(startRedisCluster)
const ADD = { increment: { n: 1 } }

async function setUp(options = {}, client = redisClient(server)) {
  const prefix = newPrefix()
  return { client, prefix, table: await openStore(redisStore(client, { prefix, ...options })) }
}

describe.each([
  ['Redis', server, {}],
  ['Redis Cluster', cluster, {}],
  ['Redis Cluster with auto-pipelining and a keyPrefix', cluster, { enableAutoPipelining: true, keyPrefix: 'app:' }],
])('%s', (_, target, options) => {
  storeConformance(() => redisStore(redisClient(target, options), { prefix: newPrefix() }))

  it('puts, updates and deletes keys in many slots, whatever braces they hold', async () => {
    const { table } = await setUp({ ttl: 60_000 }, redisClient(target, options))
    const keys = ['{a}1', '{a}2', '{}', '}', '{', 'x}{y}', ...range(200).map(String)]
    await table.putAll(keys.map((key) => [key, { n: 1 }]))
    await table.updateAll(keys.map((key) => [key, ADD]))
    expect(await table.getAll(keys)).toEqual(new Map(keys.map((key) => [key, { n: 2 }])))
    await table.deleteAll(keys)
    expect(await table.getAll(keys)).toEqual(new Map())
  })
})

describe('records', () => {
  it.each([
    ['a', 'a'],
    [17, '17'],
    [2n ** 63n, '9223372036854775808'],
    [{ b: [1, 'x'], a: true }, '{"a":true,"b":[1,"x"]}'],
  ])('stores the key %o as other programs would', async (key, text) => {
    const { table, client, prefix } = await setUp()
    await table.put(key, { n: 1 })
    expect(await client.get(prefix + text)).toBe('{"n":1}')
  })

  it('refuses keys that it could not tell apart, unless it is given a key function', async () => {
    const [plain, own] = [await setUp(), await setUp({ key: (key) => `${typeof key}:${key}` })]
    await plain.table.put(1, 'number')
    for (const key of ['1', Uint8Array.of(1)])
      await expect(plain.table.get(key)).rejects.toMatchObject({ code: 'INVALID_KEY' })
    await Promise.all([own.table.put(1, 'number'), own.table.put('1', 'string')])
    expect(await Promise.all([own.table.get(1), own.table.get('1')])).toEqual(['number', 'string'])
  })

  it('fails a bad record or value alone', async () => {
    const { table, client, prefix } = await setUp()
    await client.set(`${prefix}broken`, '{oops')
    await client.lpush(`${prefix}list`, 'x')
    const codes = async (call) => [...(await failure(call)).failures].map(([key, { code }]) => `${key} ${code}`)
    expect(await codes(table.putAll(Object.entries({ a: { n: 1 }, b: new Date() })))).toEqual(['b INVALID_VALUE'])
    expect(await codes(table.getAll(['a', 'broken']))).toEqual(['broken BAD_RESPONSE'])
    const updates = table.updateAll(['broken', 'list', 'a'].map((key) => [key, ADD]))
    expect(await codes(updates)).toEqual(['broken INVALID_UPDATE', 'list INVALID_UPDATE'])
    expect(await table.get('a')).toEqual({ n: 2 })
  })

  it('gives puts and defaults the ttl, and lets an update keep what is left', async () => {
    const { table, client, prefix } = await setUp({ ttl: 100_000 })
    await Promise.all([table.put('a', { n: 1 }), table.update('b', ADD, { default: {} })])
    for (const key of ['a', 'b']) expect(await client.ttl(prefix + key)).toBeCloseTo(100, -1)
    await client.expire(`${prefix}a`, 50)
    await table.update('a', ADD)
    expect(await client.ttl(`${prefix}a`)).toBeCloseTo(50, -1)
  })

  it('stores the bytes of a serde, and then has no updates', async () => {
    const { table, client, prefix } = await setUp({ valueSerde: serdes.int32 })
    await table.put('a', -2)
    expect([(await client.getBuffer(`${prefix}a`)).toString('hex'), await table.get('a')]).toEqual(['fffffffe', -2])
    await expect(table.update('a', ADD)).rejects.toMatchObject({ code: 'UNSUPPORTED' })
  })

  it('serves as a second tier for two caches', async () => {
    const get = vi.fn(() => new Date(5))
    const cache = over(redisStore(redisClient(server), { prefix: newPrefix(), ttl: 60_000 }), { name: 'tier' })
    for (const _ of ['first', 'second']) {
      const table = await openTable(cachingTable({ source: over({ get }, { write: undefined }), cache, ttl: 60_000 }))
      expect(await table.get('a')).toEqual(new Date(5))
      await table.close()
    }
    expect(get).toHaveBeenCalledOnce()
  })
})

describe('patches', () => {
  it('leave the text of other fields as it was', async () => {
    const { table, client, prefix } = await setUp()
    await client.set(`${prefix}a`, ` {"n": 1 ,${DELICATE},"gone":[1, 2]}\n`)
    await table.update('a', { ...ADD, unset: ['gone'] })
    expect(await client.get(`${prefix}a`)).toBe(`{"n":2,${DELICATE}}`)
    await table.update('a', { set: { café: 1 } })
    expect((await table.get('a')).café).toBe(1)
  })

  it('give what a memory table gives', async () => {
    const [{ table }, model] = [await setUp(), await openTable(memoryTable({ name: 'model' }))]
    const field = fc.constantFrom('a', 'b', '', '"', '\\', '\0', 'é', '\ud800', '__proto__', ',}')
    const number = fc.oneof(fc.integer(), fc.double({ noNaN: true, noDefaultInfinity: true }))
    const asJson = (value) => JSON.parse(JSON.stringify(value))
    const record = fc.dictionary(field, fc.oneof(number, fc.jsonValue({ maxDepth: 3 })), { maxKeys: 4 }).map(asJson)
    const increment = fc.dictionary(field, number, { maxKeys: 2 }).map(asJson)
    const patch = fc.record({ set: record, increment, unset: fc.array(field, { maxLength: 2 }) }, { requiredKeys: [] })
    const outcome = async (target, initial, update) => {
      await target.put('a', initial)
      return [await target.update('a', update).catch(({ code }) => code), JSON.stringify(await target.get('a'))]
    }
    const agrees = async (...given) =>
      void expect(await outcome(table, ...given)).toEqual(await outcome(model, ...given))
    await fc.assert(fc.asyncProperty(record, patch, agrees), { numRuns: 2000, seed: 1 })
    await model.close()
  })
})

describe('the connection', () => {
  it('sends one command for a bulk call, and leaves nothing but records behind', async () => {
    const client = redisClient(await forThisTest(startRedis()))
    const { table } = await setUp({}, client)
    const keys = range(500).map(String)
    await table.update('warm-up', ADD, { default: {} })
    const sent = vi.spyOn(client, 'sendCommand')
    await table.putAll(keys.map((key) => [key, { n: 1 }]))
    await table.updateAll(keys.map((key) => [key, ADD]))
    await table.getAll(keys)
    expect(sent.mock.calls.map(([{ name }]) => name)).toEqual(['mset', 'evalsha', 'del', 'mget'])
    expect(await client.dbsize()).toBe(501)
  })

  it('applies an update once, although ioredis sends it again after a lost answer', async () => {
    const proxy = await forThisTest(startProxy((await forThisTest(startRedis())).port))
    const { table } = await setUp({}, redisClient({ url: `redis://127.0.0.1:${proxy.port}` }))
    await table.update('a', ADD, { default: {} })
    proxy.loseAnswerTo(/evalsha/)
    await table.update('a', ADD)
    expect([proxy.lostAnswers, await table.get('a')]).toEqual([1, { n: 2 }])
  })

  it('retries an update that Redis has refused', async () => {
    const client = redisClient(await forThisTest(startRedis()))
    const retriable = vi.fn(() => void client.config('SET', 'min-replicas-to-write', 0))
    const table = await openStore(redisStore(client), { retry: { retriable } })
    await table.put('a', { n: 1 })
    await client.config('SET', 'min-replicas-to-write', 1)
    await table.update('a', ADD)
    expect(retriable.mock.calls).toMatchObject([[{ message: expect.stringContaining('NOREPLICAS') }, 'update']])
    expect(await table.get('a')).toEqual({ n: 2 })
  })

  it('says that a password is wrong, without showing it', async () => {
    const { url } = await forThisTest(startRedis('--requirepass', 'right'))
    const store = redisStore(() => new Redis(url, { password: 'hunter2' }))
    const error = await failure((await openStore(store)).get('a'))
    expect(error).toMatchObject({ code: 'STORE_MISCONFIGURED', message: expect.stringContaining('WRONGPASS') })
    expect(inspect([error, store], { depth: 10 })).not.toContain('hunter2')
  })

  it('closes a client that it made when its last table closes, and never one that it was given', async () => {
    const [given, make] = [redisClient(server), vi.fn(() => redisClient(server))]
    const store = redisStore(make)
    const [first, second, other] = await Promise.all([openStore(store), openStore(store), openStore(redisStore(given))])
    await Promise.all([first.close(), other.close()])
    expect([await second.get(newPrefix()), await given.ping()]).toEqual([undefined, 'PONG'])
    await second.close()
    expect(make).toHaveBeenCalledOnce()
    await vi.waitFor(() => expect(make.mock.results[0].value.status).toBe('end'))
  })

  it('refuses what is not a client, and an unknown option', () => {
    expect(() => redisStore('redis://me:hunter2@127.0.0.1')).toThrow(
      /must be an ioredis Redis or Cluster.*got a string$/,
    )
    expect(() => redisStore(redisClient(server), { expiry: 5 })).toThrow('unknown option expiry')
  })
})
