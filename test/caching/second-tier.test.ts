import { cachingTable, levelTable, memoryTable } from 'sidetable'
import { describe, expect, it } from 'vitest'
import { fakeStore } from '../support/fake-store.js'
import { fakeDate, open, range, turns } from '../support/tables.js'
import { tempDir } from '../support/temp.js'
import { cacheOver, evict, INVALIDATIONS, loadsOf, NEW, OLD, tierOver, WRITES } from './support.js'

const onDisk = () => ({ stateDir: tempDir(), cache: levelTable({ name: 'tier' }) })

describe.each([
  ['a level tier', onDisk],
  ['a remote tier', () => ({ cache: tierOver(fakeStore()) })],
])('%s across a restart', (_, place) => {
  async function restarted(meanwhile, options = {}) {
    const pass = fakeDate()
    const [store, tier] = [fakeStore({ a: OLD }), place()]
    const { table } = await cacheOver(store, tier)
    await table.get('a')
    await Promise.all([meanwhile(table), table.close()])
    store.set('a', { n: 3 })
    return { pass, ...(await cacheOver(store, { ...tier, ...options })) }
  }

  it('keeps an entry, with the time that it had left', async () => {
    const { pass, table, count } = await restarted(() => {}, { ttl: 9000 })
    pass(999)
    expect(await table.get('a')).toEqual(OLD)
    expect(await count('cache_requests_total', { tier: 'second', result: 'hit' })).toBe(1)
    pass(1)
    expect(await table.get('a')).toEqual({ n: 3 })
  })

  it('applies a ttl that has been shortened', async () => {
    const { pass, table } = await restarted(() => {}, { ttl: 10 })
    pass(10)
    expect(await table.get('a')).toEqual({ n: 3 })
  })

  it.each(INVALIDATIONS)('remembers %s', async (_, invalidate) => {
    const { table } = await restarted(invalidate)
    expect(await table.get('a')).toEqual({ n: 3 })
  })

  it.each(WRITES)('remembers a %s that was pending at close', async (_, type, write, after) => {
    const { table } = await restarted(write)
    expect(await table.get('a')).toEqual(type === 'update' ? { n: 3 } : after)
  })
})

describe('a local tier', () => {
  it('starts afresh over a local source, which may have changed meanwhile', async () => {
    const { stateDir, cache } = onDisk()
    const descriptor = cachingTable({ source: memoryTable({ name: 'source' }), ttl: Infinity, cache })
    const first = await open(descriptor, { stateDir })
    await first.put('a', OLD)
    await first.close()
    expect(await (await open(descriptor, { stateDir })).get('a')).toBeUndefined()
  })

  it('stays near cacheMax, by dropping its oldest entries', async () => {
    const pass = fakeDate()
    const store = fakeStore(Object.fromEntries(range(400).map((n) => [`k${n}`, n])))
    const { table, count } = await cacheOver(store, { ...onDisk(), ttl: Infinity, max: 1, cacheMax: 40 })
    for (const n of range(400)) {
      await table.get(`k${n}`)
      pass(1)
    }
    expect(await count('cache_evictions_total', { tier: 'second' })).toBeGreaterThan(0)
    store.fail('get')
    const kept = await Promise.allSettled(range(400).map((n) => table.get(`k${n}`)))
    const hits = kept.filter(({ status }) => status === 'fulfilled')
    expect(hits.length).toBeGreaterThanOrEqual(40)
    expect(hits.length).toBeLessThanOrEqual(61)
    expect(kept[0].status).toBe('rejected')
  })

  it('reclaims expired entries', async () => {
    const pass = fakeDate()
    const store = fakeStore({ a: OLD })
    const { table } = await cacheOver(store, { cache: memoryTable({ name: 'tier' }), max: 1, cacheMax: 40 })
    await table.get('a')
    pass(1000)
    await table.getAll(range(10))
    await turns()
    // Back at the time when it was fresh, the entry is missed only if it is gone.
    pass(-1000)
    await table.get('a')
    expect(loadsOf(store, 'a')).toBe(2)
  })
})

describe('a remote tier', () => {
  async function setUp(tierOptions = {}) {
    const [store, tier] = [fakeStore({ a: OLD }), fakeStore()]
    const options = { ttl: 60_000, max: 1, cache: tierOver(tier, tierOptions) }
    return { store, tier, options, ...(await cacheOver(store, options)) }
  }

  it('is done without while it is down, with one warning', async () => {
    const { tier, table, count, logger } = await setUp()
    for (const type of ['get', 'put', 'delete']) tier.fail(type)
    expect(await table.get('a')).toEqual(OLD)
    await table.put('a', NEW)
    await evict(table)
    expect(await table.get('a')).toEqual(NEW)
    await table.invalidateAll()
    await table.close()
    expect(await count('cache_failures_total', { part: 'tier' })).toBeGreaterThan(3)
    expect(logger.lines).toMatchObject([{ level: 'warn', table: 'remote' }])
  })

  it('trusts nothing in a tier that was down when it opened', async () => {
    const { store, tier, table, options } = await setUp()
    await table.get('a')
    await table.close()
    await new Promise((resolve) => setTimeout(resolve, 2))
    store.set('a', NEW)
    tier.fail('get', { times: 1 })
    expect(await (await cacheOver(store, options)).table.get('a')).toEqual(NEW)
  })

  it.each([...INVALIDATIONS, ['a put', (table) => table.put('a', NEW)]])(
    'is bypassed for a key after %s failed to reach it, also after a restart',
    async (_, change) => {
      const { store, tier, table, options } = await setUp()
      await table.get('a')
      await table.flush()
      tier.fail('delete')
      tier.fail('put', { key: 's:a' })
      store.set('a', NEW)
      await change(table)
      await evict(table)
      expect(await table.get('a')).toEqual(NEW)
      await table.close()
      tier.recover()
      expect(await (await cacheOver(store, options)).table.get('a')).toEqual(NEW)
    },
  )

  it('does not let a slow read of it undo a write, or hold the write up', async () => {
    const { tier, table } = await setUp()
    await table.get('a')
    await evict(table)
    const hold = tier.hold('get')
    const early = table.get('a')
    await hold.reached
    const written = table.put('a', NEW)
    expect([await early, await table.get('a')]).toEqual([OLD, NEW])
    hold.release()
    await written
    await evict(table)
    expect(await table.get('a')).toEqual(NEW)
  })

  it('does not serve a fill that timed out and landed after an invalidation', async () => {
    const { store, tier, table } = await setUp({ timeout: 20 })
    const hold = tier.hold('put')
    await Promise.all([table.get('a'), hold.reached])
    store.set('a', NEW)
    await table.invalidate('a')
    hold.release()
    await turns()
    expect(tier.peek('s:a')).toContain('{"n":1}')
    expect(await table.get('a')).toEqual(NEW)
  })

  describe('that two processes share', () => {
    it('saves the second from loading', async () => {
      const { store, table, options } = await setUp()
      const other = await cacheOver(store, options)
      await table.get('a')
      await table.flush()
      expect([await other.table.get('a'), loadsOf(store, 'a')]).toEqual([OLD, 1])
    })

    it.each(WRITES)('loses what the other filled it with during a %s', async (_, type, write, after) => {
      const { store, options } = await setUp()
      const [writer, reader] = [await cacheOver(store, { ...options, missingTtl: 0 }), await cacheOver(store, options)]
      const hold = store.hold(type)
      const written = write(writer.table)
      await hold.reached
      await turns()
      await reader.table.get('a')
      await reader.table.flush()
      hold.release()
      await written
      await evict(writer.table)
      expect(await writer.table.get('a')).toEqual(after)
    })

    it("keeps one's invalidateAll when the other closes later", async () => {
      const { store, table, options } = await setUp()
      const other = await cacheOver(store, options)
      await table.get('a')
      store.set('a', NEW)
      await table.invalidateAll()
      await table.close()
      await other.table.close()
      expect(await (await cacheOver(store, options)).table.get('a')).toEqual(NEW)
    })
  })
})
