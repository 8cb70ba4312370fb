import { describe, expect, it } from 'vitest'
import { fakeStore } from '../support/fake-store.js'
import { failure, fakeDate, range, turns } from '../support/tables.js'
import { cacheOver, evict, INVALIDATIONS, loadsOf, NEW, OLD, READS, TIERS, WRITES } from './support.js'

describe.each(TIERS)('a cache with %s', (_, tier) => {
  async function setUp(options = {}) {
    const store = fakeStore({ a: OLD })
    return { store, ...(await cacheOver(store, { ttl: 60_000, ...tier(), ...options })) }
  }

  async function expectInEveryTier(table, value) {
    expect(await table.get('a')).toEqual(value)
    await evict(table)
    expect(await table.get('a')).toEqual(value)
  }

  describe.each(READS)('read with %s', (_, read) => {
    it.each(WRITES)('does not let a load in flight undo a later %s', async (_, __, write, after) => {
      const { store, table } = await setUp()
      const hold = store.hold('get')
      const load = read(table, 'a')
      await hold.reached
      const written = write(table)
      const during = read(table, 'a')
      await turns()
      hold.release()
      expect(await Promise.all([load, during, written])).toEqual([OLD, after, undefined])
      await expectInEveryTier(table, after)
    })

    it.each(INVALIDATIONS)('starts a new load after %s, and drops the one in flight', async (_, invalidate) => {
      const { store, table } = await setUp()
      const hold = store.hold('get')
      const load = read(table, 'a')
      await hold.reached
      store.set('a', NEW)
      await invalidate(table)
      expect(await read(table, 'a')).toEqual(NEW)
      hold.release()
      expect(await load).toEqual(OLD)
      await expectInEveryTier(table, NEW)
    })

    it.each([0, false, ''])('loads %j once', async (value) => {
      const { store, table } = await setUp()
      store.set('a', value)
      expect([await read(table, 'a'), await read(table, 'a')]).toEqual([value, value])
      await expectInEveryTier(table, value)
      expect(loadsOf(store, 'a')).toBe(1)
    })

    it('shares one load, which goes on when one of its callers aborts', async () => {
      const { store, table } = await setUp()
      const [hold, controller] = [store.hold('get'), new AbortController()]
      const leaver = failure(read(table, 'a', { signal: controller.signal }))
      await hold.reached
      const others = range(3).map(() => read(table, 'a'))
      controller.abort()
      expect(await leaver).toMatchObject({ code: 'ABORTED' })
      hold.release()
      expect(await Promise.all(others)).toEqual([OLD, OLD, OLD])
      expect(store.callsOf('get').map(({ signal }) => signal.aborted)).toEqual([false])
    })

    it('aborts a load that every caller has left, and starts another for the next', async () => {
      const { store, table } = await setUp()
      const [hold, controller] = [store.hold('get'), new AbortController()]
      const leaver = failure(read(table, 'a', { signal: controller.signal }))
      await hold.reached
      controller.abort()
      expect(await read(table, 'a')).toEqual(OLD)
      expect(await leaver).toMatchObject({ code: 'ABORTED' })
      expect(store.callsOf('get').map(({ signal }) => signal.aborted)).toEqual([true, false])
      hold.release()
    })

    it('does not cache an error', async () => {
      const { store, table } = await setUp()
      store.fail('get', { times: 1 })
      await expect(read(table, 'a')).rejects.toThrow('the store is down')
      expect(await read(table, 'a')).toEqual(OLD)
    })

    it('neither uses nor fills the cache for a read with args', async () => {
      const { store, table } = await setUp()
      await read(table, 'a')
      store.set('a', NEW)
      expect(await read(table, 'a', { args: 'x' })).toEqual(NEW)
      await expectInEveryTier(table, OLD)
    })
  })

  it('keeps the keys that loaded when another of the call fails', async () => {
    const { store, table } = await setUp()
    store.fail('get', { key: 'b' })
    expect([...(await failure(table.getAll(['a', 'b']))).failures.keys()]).toEqual(['b'])
    expect(await table.get('a')).toEqual(OLD)
    expect(loadsOf(store, 'a')).toBe(1)
  })

  describe.each(WRITES)('after %s', (_, type, write, after) => {
    it('does not fall back on the stale value when the source fails', async () => {
      const pass = fakeDate()
      const { store, table } = await setUp({ staleIfError: 60_000, writePolicy: 'around' })
      await table.get('a')
      pass(60_001)
      await write(table)
      store.fail('get')
      await expect(table.get('a')).rejects.toMatchObject({ code: 'STORE_FAILED' })
    })

    it.each(['fails', 'times out'])('holds neither the old nor the new value if it %s', async (how) => {
      const { store, table } = await setUp({ remote: { timeout: 20 } })
      await table.get('a')
      if (how === 'fails') store.fail(type)
      else store.hold(type)
      await expect(write(table)).rejects.toMatchObject({ retriable: true })
      store.set('a', { n: 3 })
      await expectInEveryTier(table, { n: 3 })
    })

    it.each(['through', 'around'])('gives the new value, writing %s', async (writePolicy) => {
      const { store, table } = await setUp({ writePolicy })
      await table.get('a')
      await write(table)
      await expectInEveryTier(table, after)
      expect(loadsOf(store, 'a')).toBe(writePolicy === 'through' && type !== 'update' ? 1 : 2)
    })
  })

  it.each(INVALIDATIONS)('does not let a write in flight undo a later %s', async (_, invalidate) => {
    const { store, table } = await setUp()
    const hold = store.hold('put')
    const written = table.put('a', NEW)
    await hold.reached
    await invalidate(table)
    hold.release()
    await written
    store.set('a', { n: 3 })
    await expectInEveryTier(table, { n: 3 })
  })

  it('does not write through a put with args, which may store something else', async () => {
    const { store, table } = await setUp()
    await table.put('a', NEW, { args: 'x' })
    await table.get('a')
    expect(loadsOf(store, 'a')).toBe(1)
  })

  it('invalidates one key and leaves the others', async () => {
    const { store, table } = await setUp()
    store.set('b', OLD)
    await table.getAll(['a', 'b'])
    await table.invalidate('a')
    await table.getAll(['a', 'b'])
    expect([loadsOf(store, 'a'), loadsOf(store, 'b')]).toEqual([2, 1])
    await expect(table.invalidate(undefined)).rejects.toMatchObject({ code: 'INVALID_KEY' })
  })

  class Money {
    cents = 5
  }

  it.each([
    ['JSON', { list: [1, null, 'é'] }],
    ['a Date', { at: new Date(5) }],
    ['a Map, a bigint and NaN', new Map([[1n, Number.NaN]])],
    ['bytes', Buffer.from([1, 2])],
    ['an instance of a class', new Money()],
  ])('gives the same on a miss and from each tier for %s', async (_, value) => {
    const { store, table } = await setUp()
    store.set('a', value)
    const seen = [await table.get('a'), await table.get('a')]
    await evict(table)
    expect([...seen, await table.get('a')]).toStrictEqual([value, value, value])
  })
})
