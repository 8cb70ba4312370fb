import { cachingTable, memoryTable, remoteTable } from 'sidetable'
import { Store } from './store.js'

export const weightOf = (key) => (typeof key === 'string' ? 0.5 : Array.isArray(key) ? 3 : 1)

export const shardOf = (key) => typeof key === 'string'

/** The table that a history describes, and the store at the bottom of it. */
export function buildStack(world, { remote, habits, caches }) {
  const store = new Store(world, habits)
  const grants = []
  let descriptor = remoteOver(store, 'store', remote, grants)
  caches.forEach(({ tier, ...options }, level) => {
    const cache = tier && tierOf(world, `tier-${level}`, tier)
    descriptor = cachingTable({ ...options, name: `cache-${level}`, source: descriptor, cache })
  })
  return { descriptor, store, grants }
}

function tierOf(world, name, tier) {
  return tier === 'memory' ? memoryTable({ name }) : remoteOver(new Store(world, tier.habits), name, tier.remote, [])
}

function remoteOver(store, name, { batch, rateLimit, ...options }, grants) {
  const functions = store.functions()
  return remoteTable({
    ...options,
    name,
    read: functions,
    write: functions,
    batch: batch && { ...batch, provider: providerOf(batch.provider) },
    rateLimit: rateLimit === 'own' ? ownLimiter(store.world, grants) : rateLimit && withCredits(rateLimit),
  })
}

function providerOf(name) {
  if (!name.endsWith('shards')) return name
  const split = (operations) => [true, false].map((shard) => operations.filter(({ key }) => shardOf(key) === shard))
  return { split, compact: name === 'compact shards' }
}

const withCredits = (limit) => (limit.credits === 'weight' ? { ...limit, credits: weightOf } : limit)

function ownLimiter(world, grants) {
  return {
    async acquire(credits, direction) {
      await world.sleep(world.upTo(5))
      grants.push({ credits, direction, tick: world.tick() })
    },
  }
}
