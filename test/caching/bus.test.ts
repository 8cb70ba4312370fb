import { cachingTable, memoryTable } from 'sidetable'
import { describe, expect, it, vi } from 'vitest'
import { fakeStore } from '../support/fake-store.js'
import { open, range } from '../support/tables.js'
import { cacheOver, INVALIDATIONS, loadsOf, localBus, NEW, OLD, tierOver, WRITES } from './support.js'

/** Two caches of one store, as two processes would have. Both hold `a` and `b`. */
async function pair() {
  const [store, bus] = [fakeStore({ a: OLD, b: OLD }), localBus()]
  const options = { ttl: Infinity, invalidation: bus }
  const [here, there] = [await cacheOver(store, options), await cacheOver(store, options)]
  for (const { table } of [here, there]) await table.getAll(['a', 'b'])
  return { store, bus, ...here, other: there.table }
}

describe('an invalidation bus', () => {
  it.each(WRITES)('tells the others of a %s once it has landed', async (_, type, write, after) => {
    const { store, bus, table, other } = await pair()
    const hold = store.hold(type)
    const written = write(table)
    await hold.reached
    expect(bus.sent).toEqual([])
    hold.release()
    await Promise.all([written, table.flush()])
    expect([await other.get('a'), await other.get('b'), loadsOf(store, 'b')]).toEqual([after, OLD, 2])
  })

  it.each(INVALIDATIONS)('carries %s, which strikes out a load in flight there', async (_, invalidate) => {
    const { store, table, other } = await pair()
    await other.invalidate('a')
    const hold = store.hold('get')
    const load = other.get('a')
    await hold.reached
    store.set('a', NEW)
    await invalidate(table)
    hold.release()
    await load
    expect(await other.get('a')).toEqual(NEW)
  })

  it('tells of a write that failed, as it may have landed', async () => {
    const { store, bus, table } = await pair()
    store.fail('put')
    await expect(table.put('a', NEW)).rejects.toThrow()
    await table.flush()
    expect(bus.sent).toHaveLength(1)
  })

  it("does not undo a cache's own write-through", async () => {
    const { store, table } = await pair()
    await table.put('a', NEW)
    await table.flush()
    expect([await table.get('a'), loadsOf(store, 'a')]).toEqual([NEW, 2])
  })

  it('carries keys of any kind', async () => {
    const { store, table, other } = await pair()
    const keys = [1, -0.5, -300n, true, '\0', Uint8Array.of(0, 255), ['a', [1]], { id: 1, at: 'x\0' }]
    await other.getAll(keys)
    await table.putAll(keys.map((key) => [key, NEW]))
    await table.flush()
    expect((await other.getAll([...keys, 'a'])).size).toBe(keys.length + 1)
    expect(loadsOf(store, 'a')).toBe(2)
  })

  it('sends messages of version 1 on the channel of its name', async () => {
    const { bus, table } = await pair()
    await Promise.all([table.invalidate('a'), table.invalidate(['b', true])])
    await table.invalidateAll()
    expect(bus.sent.map(([channel, message]) => [channel, message.replace(/[\da-f-]{36}/, 'id')])).toEqual([
      ['remote', '{"version":1,"origin":"id","keys":["sa","asb\\u0000b1\\u0000"]}'],
      ['remote', '{"version":1,"origin":"id"}'],
    ])
  })

  it.each([
    ['version 1', '{"version":1,"origin":"x","keys":["sa"]}', OLD],
    ['a newer version', '{"version":2,"origin":"x","keys":["sa"]}', NEW],
    ['an unreadable key', '{"version":1,"origin":"x","keys":["?"]}', NEW],
    ['garbage', '<html>', NEW],
    ['possible loss', undefined, NEW],
  ])('forgets what it names, or else everything, for a message of %s', async (_, message, b) => {
    const { store, bus, table } = await pair()
    store.set('a', NEW)
    store.set('b', NEW)
    bus.deliver('remote', message)
    expect([await table.get('a'), await table.get('b')]).toEqual([NEW, b])
  })

  it('says "everything" rather than list very many keys', async () => {
    const { bus, table } = await pair()
    await Promise.all(range(10_001).map((key) => table.invalidate(key)))
    expect(bus.sent.map(([, message]) => JSON.parse(message).keys)).toEqual([undefined])
  })

  it('fails an invalidation, but not a write, while it is down', async () => {
    const { store, bus, table, count } = await pair()
    vi.spyOn(bus, 'publish').mockRejectedValue(new Error('no bus'))
    store.set('b', NEW)
    await expect(table.invalidate('b')).rejects.toMatchObject({ code: 'STORE_FAILED', retriable: true })
    expect(await table.get('b')).toEqual(NEW)
    await table.put('a', NEW)
    await table.flush()
    expect(await count('cache_failures_total', { part: 'bus' })).toBe(2)
  })

  it.each(['flush', 'close'])('has heard of a write to a local source when %s resolves', async (method) => {
    const [bus, cache] = [localBus(), tierOver(fakeStore({}, { latency: 2 }))]
    const table = await open(cachingTable({ source: memoryTable({ name: 'm' }), ttl: 1000, cache, invalidation: bus }))
    await Promise.all([table.put('a', NEW), table[method]()])
    expect(bus.sent).toHaveLength(1)
  })

  it('hears of a write pending at close, and is then left', async () => {
    const { bus, table, other } = await pair()
    await Promise.all([table.put('a', NEW), table.close()])
    expect([await other.get('a'), bus.subscribers.size]).toEqual([NEW, 1])
  })
})
