// One of several processes that share a server. It takes orders and answers over IPC.
import { once } from 'node:events'
import { cachingTable, openTable, remoteTable } from 'sidetable'
import { storeAt } from './stores.js'

async function remote(target) {
  const store = await storeAt(target)
  return remoteTable({ name: 'shared', read: store, write: store })
}

async function redis(url) {
  const { Redis } = await import('ioredis')
  return { ...(await import('sidetable/redis')), client: () => new Redis(url) }
}

const roles = {
  /** Starts when told to. Every other process goes through the keys backwards, which invites deadlocks. */
  async increment({ target, keys, rounds, backwards, fractions }) {
    const table = await openTable(await remote(target))
    process.send('ready')
    await once(process, 'message')
    const update = { increment: { n: fractions ? 0.5 : 1 } }
    const entries = (backwards ? keys.toReversed() : keys).map((key) => [key, update, { n: 1000 }])
    for (let round = 0; round < rounds; round++) await table.updateAll(entries)
    await table.close()
  },

  /** Reads as fast as its quota allows, and tells of each call as `[time, credits]`. */
  async saturate({ url, name, rate }) {
    const { redisQuota, client } = await redis(url)
    const getAll = (keys) => {
      process.send([Date.now(), keys.length])
      return []
    }
    const quiet = () => {}
    const logger = { debug: quiet, info: quiet, warn: quiet, error: quiet }
    const rateLimit = { read: rate, shared: redisQuota(client) }
    const table = await openTable(remoteTable({ name, read: { getAll }, rateLimit }), { logger })
    let next = 0
    const caller = async () => {
      while (process.connected) await table.get(next++)
    }
    await Promise.all(Array.from({ length: Math.max(4, rate / 20) }, caller))
  },

  async write({ target, key, value }) {
    const { redisInvalidation, client } = await redis(target.url)
    const invalidation = redisInvalidation(client, { prefix: target.place })
    const table = await openTable(cachingTable({ source: await remote(target), ttl: Infinity, invalidation }))
    await table.put(key, value)
    await table.close()
  },
}

const [role, settings] = process.argv.slice(2)
await roles[role](JSON.parse(settings))
if (process.connected) process.disconnect()
