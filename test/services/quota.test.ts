import { randomUUID } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import { Registry } from 'prom-client'
import { openTable, remoteTable } from 'sidetable'
import { redisQuota } from 'sidetable/redis'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { recordingLogger } from '../support/observe.js'
import { startProxy } from '../support/proxy.js'
import { range } from '../support/tables.js'
import { startChild } from './support/children.js'
import { anyRedis, redisClient, startRedis, startRedisCluster } from './support/redis.js'
import { forAllTests, forThisTest } from './support/server.js'

const server = forAllTests(anyRedis)

/** Processes that use all they can get of one quota, and their calls as `[time, credits, process]`. */
async function saturate(url, rate, count) {
  const [calls, name] = [[], randomUUID()]
  const children = range(count).map((index) =>
    startChild('saturate', { url, name, rate }).on('message', (call) => calls.push([...call, index])),
  )
  await vi.waitFor(() => expect(new Set(calls.map((call) => call[2])).size).toBe(count), 30_000)
  /** The part of the rate that is used in the next `duration`, by each process. */
  async function shares(duration) {
    const start = Date.now()
    await sleep(duration + 200)
    const spent = children.map(() => 0)
    for (const [time, credits, index] of calls) if (time >= start && time < start + duration) spent[index] += credits
    return spent.map((credits) => credits / ((rate * duration) / 1000))
  }
  return { calls, children, shares }
}

const sum = (numbers) => numbers.reduce((a, b) => a + b, 0)

/** The most by which the credits of any interval exceed its length's worth. */
function largestExcess(calls, rate) {
  let [level, largest, last] = [0, 0, 0]
  for (const [time, credits] of calls.toSorted(([a], [b]) => a - b)) {
    level = Math.max(0, level - ((time - last) * rate) / 1000) + credits
    largest = Math.max(largest, level)
    last = time
  }
  return largest
}

describe('three processes', () => {
  it.for([200, 30_000])('share %i a second, and take up the share of one that dies', async (rate, { annotate }) => {
    const { calls, children, shares } = await saturate(server.url, rate, 3)
    const before = await shares(4000)
    children[0].kill('SIGKILL')
    const after = await shares(4000)
    await annotate(JSON.stringify({ before, after, excess: largestExcess(calls, rate) }))
    for (const share of before) expect(share).toBeCloseTo(1 / 3, 1)
    expect(Math.min(sum(before), sum(after))).toBeGreaterThanOrEqual(0.95)
    expect(largestExcess(calls, rate)).toBeLessThanOrEqual(rate / 10)
  })

  it('fall back on a tenth each while Redis is down, and share again when it is back', async ({ annotate }) => {
    const redis = await forThisTest(startRedis())
    const { calls, shares } = await saturate(redis.url, 1000, 3)
    await redis.kill()
    await sleep(2500)
    const alone = await shares(3000)
    await redis.start()
    await sleep(2500)
    const together = await shares(3000)
    await annotate(JSON.stringify({ alone, together, excess: largestExcess(calls, 1000) }))
    for (const share of alone) expect(Math.abs(share - 0.1)).toBeLessThan(0.02)
    expect(sum(together)).toBeGreaterThanOrEqual(0.95)
    expect(largestExcess(calls, 1000)).toBeLessThanOrEqual(200)
  })
})

describe('one process', () => {
  async function open(client, rateLimit, quota = {}, name = randomUUID()) {
    const [logger, times] = [recordingLogger(), []]
    const read = { get: () => times.push(performance.now()) }
    const limited = remoteTable({ name, read, rateLimit: { ...rateLimit, shared: redisQuota(client, quota) } })
    const table = await openTable(limited, { logger, registry: new Registry() })
    onTestFinished(() => table.close())
    return { table, logger, times }
  }

  it('shares a named quota between two tables, on a cluster too', async () => {
    const client = redisClient(await forThisTest(startRedisCluster()))
    const both = [await open(client, { read: 5 }, { name: 'api' }), await open(client, { read: 5 }, { name: 'api' })]
    await Promise.all(both.map(({ table }) => table.getAll([1, 2, 3])))
    const times = both.flatMap(({ times }) => times)
    expect(Math.max(...times) - Math.min(...times)).toBeGreaterThan(900)
    expect(both.flatMap(({ logger }) => logger.lines)).toEqual([])
  })

  it('saves up for a call that costs more than a lease', async () => {
    const { table, times } = await open(redisClient(server), { read: 1000, credits: () => 1200 })
    await table.getAll([1, 2])
    expect(times[1] - times[0]).toBeGreaterThan(1100)
  })

  it.each(['silent', 'down'])('goes on while the network is %s, and says so once', async (mode) => {
    const proxy = await forThisTest(startProxy((await forThisTest(startRedis())).port))
    const { table, logger } = await open(redisClient({ url: `redis://127.0.0.1:${proxy.port}` }), { read: 40 })
    await table.get(0)
    proxy.set(mode)
    expect((await table.getAll(range(5))).size).toBe(5)
    proxy.set('open')
    await vi.waitFor(() => table.get(0).then(() => expect(logger.lines).toHaveLength(2)), 10_000)
    expect(logger.lines.map(({ message }) => message)).toEqual([
      'The shared quota cannot be reached',
      'The shared quota is back',
    ])
  })

  it('with no fallback, fails calls as an outage until Redis is back, even one that has lost its data', async () => {
    const redis = await forThisTest(startRedis('--appendonly', 'no'))
    const { table } = await open(redisClient(redis), { read: 10 }, { fallback: 0 })
    await table.get(0)
    await redis.restart()
    await table.get(1)
    await redis.kill()
    await expect(table.get(2)).rejects.toMatchObject({ code: 'STORE_FAILED', retriable: true })
    await redis.start()
    expect(await vi.waitFor(() => table.get(3), 10_000)).toBe(3)
  })

  it('refuses a burst too small to share', async () => {
    await expect(open(redisClient(server), { read: 1000, burst: 10 })).rejects.toThrow('burst must be 80 at least')
  })
})
