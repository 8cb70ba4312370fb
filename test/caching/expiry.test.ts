import { describe, expect, it } from 'vitest'
import { fakeStore } from '../support/fake-store.js'
import { advance, fakeClock, fakeDate, range, turns } from '../support/tables.js'
import { cacheOver, evict, loadsOf, NEW, OLD, READS, TIERS } from './support.js'

describe.each(TIERS)('expiry in a cache with %s', (_, tier) => {
  /** `a` has been loaded as `OLD` and `missing` as missing, and the source has changed since. */
  async function loaded(options = {}) {
    const pass = fakeDate()
    const store = fakeStore({ a: OLD })
    const cache = await cacheOver(store, { ...tier(), ...options })
    await cache.table.getAll(['a', 'missing'])
    await evict(cache.table)
    store.set('a', NEW)
    store.set('missing', NEW)
    return { pass, store, ...cache }
  }

  describe.each(READS)('read with %s', (_, read) => {
    it('ends at ttl, however the entry has moved between tiers', async () => {
      const { pass, table } = await loaded()
      pass(999)
      expect(await read(table, 'a')).toEqual(OLD)
      pass(1)
      expect(await read(table, 'a')).toEqual(NEW)
    })

    it('serves a stale value at once while it reloads, but not past staleWhileRevalidate', async () => {
      const { pass, store, table, count } = await loaded({ staleWhileRevalidate: 500 })
      pass(1499)
      expect(await read(table, 'a')).toEqual(OLD)
      await turns()
      expect(await read(table, 'a')).toEqual(NEW)
      expect(await count('cache_stale_answers_total', { reason: 'revalidating' })).toBe(1)
      store.set('a', { n: 3 })
      pass(1500)
      expect(await read(table, 'a')).toEqual({ n: 3 })
    })

    it('serves a stale value while the source fails, but not past staleIfError', async () => {
      const { pass, store, table, count } = await loaded({ staleIfError: 500 })
      store.fail('get')
      pass(1499)
      expect(await read(table, 'a')).toEqual(OLD)
      expect(await count('cache_stale_answers_total', { reason: 'error' })).toBe(1)
      pass(1)
      await expect(read(table, 'a')).rejects.toThrow('the store is down')
    })
  })

  it('never ends for a ttl of Infinity', async () => {
    const { pass, table } = await loaded({ ttl: Infinity })
    pass(1e12)
    expect(await table.get('a')).toEqual(OLD)
  })

  it('starts again with a write', async () => {
    const { pass, store, table } = await loaded()
    pass(900)
    await table.put('a', { n: 3 })
    pass(999)
    expect([await table.get('a'), loadsOf(store, 'a')]).toEqual([{ n: 3 }, 1])
  })

  it.each([
    [{ ttl: 1000 }, 1000],
    [{ ttl: 60_000 }, 5000],
    [{ ttl: 1000, missingTtl: 50, staleWhileRevalidate: 9000 }, 50],
  ])('remembers a miss, given %j, for %i ms', async (options, life) => {
    const { pass, table, count } = await loaded(options)
    const before = await count('table_missing_keys_total', { kind: 'caching' })
    pass(life - 1)
    expect(await table.get('missing')).toBeUndefined()
    expect(await count('table_missing_keys_total', { kind: 'caching' })).toBe(before + 1)
    pass(1)
    expect(await table.get('missing')).toEqual(NEW)
  })

  it('remembers no miss with a missingTtl of 0', async () => {
    const { table } = await loaded({ missingTtl: 0 })
    expect(await table.get('missing')).toEqual(NEW)
  })

  it('keeps an entry that is read within idleTtl, and drops one that is not', async () => {
    const { pass, table } = await loaded({ idleTtl: 100 })
    for (const _ of range(5)) {
      pass(99)
      expect(await table.get('a')).toEqual(OLD)
    }
    pass(100)
    expect(await table.get('a')).toEqual(NEW)
  })

  it('prefers the source to a stale value while the source is well', async () => {
    const { pass, table } = await loaded({ staleIfError: 500 })
    pass(1000)
    expect(await table.get('a')).toEqual(NEW)
  })

  it('goes on serving a stale value after a reload has failed', async () => {
    const { pass, store, table } = await loaded({ staleWhileRevalidate: 500 })
    store.fail('get', { times: 1 })
    pass(1000)
    for (const expected of [OLD, OLD, NEW]) {
      expect(await table.get('a')).toEqual(expected)
      await turns()
    }
  })

  it('does not fall back on a value that the source has since reported missing', async () => {
    const { pass, store, table } = await loaded({ staleIfError: 500, missingTtl: 0 })
    store.remove('a')
    pass(1000)
    expect(await table.get('a')).toBeUndefined()
    store.fail('get')
    await expect(table.get('a')).rejects.toThrow('the store is down')
  })
})

it('reloads one at a time and keeps the result, when loads take longer than ttl', async () => {
  fakeClock()
  const store = fakeStore({ a: OLD }, { latency: 5000 })
  const { table } = await cacheOver(store, { staleWhileRevalidate: 60_000 })
  await Promise.all([table.get('a'), advance(5010)])
  store.set('a', NEW)
  const seen = []
  for (const _ of range(65)) {
    await advance(100)
    seen.push(await table.get('a'))
  }
  expect([seen[50], seen.at(-1)]).toEqual([OLD, NEW])
  expect([store.loads(), store.peak]).toEqual([2, 1])
})

describe('expiry after a tight loop of hits', () => {
  async function afterLoop(ttl) {
    const store = fakeStore({ a: OLD })
    const { table } = await cacheOver(store, { ttl })
    for (const _ of range(200)) await table.get('a')
    store.set('a', NEW)
    return table
  }

  it('is exact for an entry in its last second, even with the event loop blocked', async () => {
    const pass = fakeDate()
    const table = await afterLoop(1000)
    pass(1000)
    expect(await table.get('a')).toEqual(NEW)
  })

  it('is seen within 16 reads with the event loop blocked', async () => {
    const pass = fakeDate()
    const table = await afterLoop(5000)
    pass(5000)
    expect((await Promise.all(range(16).map(() => table.get('a')))).at(-1)).toEqual(NEW)
  })

  it('is exact once timers have run', async () => {
    const pass = fakeDate()
    const table = await afterLoop(5000)
    await new Promise((resolve) => setTimeout(resolve, 5))
    pass(5000)
    expect(await table.get('a')).toEqual(NEW)
  })
})
