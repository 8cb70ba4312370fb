import { setTimeout as sleep } from 'node:timers/promises'
import { Registry } from 'prom-client'
import { openTable, remoteTable } from 'sidetable'
import { redisQuota, redisStore } from 'sidetable/redis'
import { expect, it, vi } from 'vitest'
import { newPrefix, openStore } from '../stores/support.js'
import { startProxy } from '../support/proxy.js'
import { failure } from '../support/tables.js'
import { redisClient, startRedis } from './support/redis.js'
import { forAllTests, forThisTest } from './support/server.js'

const server = forAllTests(startRedis)
const ADD = { increment: { n: 1 } }

const IN_SCRIPT = 'ERR Error running script (call to f_1): @user_script:1: @user_script: 1:'

it.each([
  [`${IN_SCRIPT} -READONLY You can't write against a read only replica.`, 'STORE_FAILED', true, 2],
  [`${IN_SCRIPT} -OOM command not allowed when used memory > 'maxmemory'.`, 'STORE_FAILED', true, 2],
  ['ERR something that only a proxy says', 'STORE_FAILED', true, 1],
  ['DENIED Redis is running in protected mode', 'STORE_MISCONFIGURED', false, 1],
  ['ERR Protocol error: invalid bulk length', 'STORE_FAILED', false, 1],
])('judges the reply %s', async (reply, code, retriable, tries) => {
  const client = redisClient(server)
  const table = await openStore(redisStore(client), { retry: { attempts: 2, delay: 1 } })
  await client.ping()
  const refusal = Object.assign(new Error(reply), { name: 'ReplyError' })
  const sent = vi.spyOn(client, 'sendCommand').mockImplementation((command) => command.reject(refusal))
  await expect(table.update('a', ADD)).rejects.toMatchObject({ code, retriable })
  expect(sent).toHaveBeenCalledTimes(tries)
})

it.each([
  ['put', (table) => table.put('a', { n: 1 })],
  ['update', (table) => table.update('a', ADD)],
])('does not let a timed-out %s overtake a later write when Redis has lost its scripts', async (type, write) => {
  const redis = await forThisTest(startRedis())
  const proxy = await forThisTest(startProxy(redis.port))
  const client = redisClient({ url: `redis://127.0.0.1:${proxy.port}` }, { retryStrategy: () => 100 })
  const table = await openStore(redisStore(client, type === 'put' ? { ttl: 60_000 } : {}), { timeout: 1000 })
  proxy.set('down')
  await expect(write(table)).rejects.toMatchObject({ code: 'TIMEOUT' })
  const later = type === 'put' ? null : { n: 5 }
  const written = table.put('a', later)
  await sleep(20)
  proxy.set('open')
  await written
  await sleep(50)
  expect((await table.get('a')) ?? null).toEqual(later)
})

it("does not take what a user's serde or key function throws for an outage", async () => {
  const refuse = () => {
    throw new Error('not mine')
  }
  const [client, prefix] = [redisClient(server), newPrefix()]
  const key = (name) => (name === 'bad' ? refuse() : name)
  const table = await openStore(redisStore(client, { prefix, key, valueSerde: { encode: refuse, decode: refuse } }))
  await client.set(`${prefix}a`, 'x')
  const errors = await Promise.all([table.put('b', 1), table.get('a'), table.get('bad')].map(failure))
  expect(errors.map(({ code, retriable }) => `${code} ${retriable}`)).toEqual([
    'INVALID_VALUE false',
    'BAD_RESPONSE false',
    'INVALID_KEY false',
  ])
})

it('leaves no timer for a turn of the quota that nobody waits for', async () => {
  const rateLimit = { read: 0.01, shared: redisQuota(redisClient(server)) }
  const limited = remoteTable({ name: 'slow', read: { get: () => 1 }, rateLimit })
  const table = await openTable(limited, { registry: new Registry() })
  await table.get('a')
  const [set, cleared] = [vi.spyOn(globalThis, 'setTimeout'), vi.spyOn(globalThis, 'clearTimeout')]
  try {
    const controller = new AbortController()
    const waiting = failure(table.get('b', { signal: controller.signal }))
    const booked = () => set.mock.results[set.mock.calls.findIndex(([, delay]) => delay > 50_000)]?.value
    await vi.waitUntil(booked, 5000)
    controller.abort()
    await Promise.all([waiting, table.close()])
    await vi.waitUntil(() => cleared.mock.calls.some(([timer]) => timer === booked()))
  } finally {
    vi.restoreAllMocks()
  }
})
