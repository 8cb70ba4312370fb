import { describe, expect, it } from 'vitest'
import { fakeStore } from '../support/fake-store.js'
import { range } from '../support/tables.js'
import { cacheOver } from './support.js'

const ttl = Infinity

async function readInTurn(table, keys) {
  for (const key of keys) await table.get(key)
}

describe('the memory tier', () => {
  it('evicts the entry that was read longest ago', async () => {
    const store = fakeStore({ a: 1, b: 2, c: 3 })
    const { table, count } = await cacheOver(store, { ttl, max: 2 })
    await readInTurn(table, 'abacab')
    expect(store.batches('get').join('')).toBe('abcb')
    expect(await count('cache_entries')).toBe(2)
    expect(await count('cache_evictions_total', { tier: 'memory' })).toBe(2)
    expect(await count('cache_requests_total', { tier: 'memory', result: 'hit' })).toBe(2)
    expect(await count('cache_requests_total', { tier: 'memory', result: 'miss' })).toBe(4)
  })

  it('holds 10,000 entries unless told otherwise, misses included', async () => {
    const { table, count } = await cacheOver(fakeStore(), { ttl })
    await table.getAll(range(10_050))
    expect(await count('cache_entries')).toBe(10_000)
  })

  it('keeps within maxSize, and does not make room for a value that could never fit', async () => {
    const store = fakeStore({ a: 'xxxx', b: 'xxxx', c: 'xxxx', h: 'x'.repeat(11) })
    const { table } = await cacheOver(store, { ttl, maxSize: 10, sizeOf: (value) => value.length })
    await readInTurn(table, 'abhhabca')
    expect(store.batches('get').join('')).toBe('abhhca')
  })

  it('does not keep the old value when the new one is too large', async () => {
    const { table } = await cacheOver(fakeStore({ a: 'x' }), { ttl, maxSize: 2, sizeOf: (value) => value.length })
    await table.get('a')
    await table.put('a', 'xxx')
    expect(await table.get('a')).toBe('xxx')
  })

  it('bounds misses under maxSize, without asking sizeOf about them', async () => {
    const { table, count } = await cacheOver(fakeStore(), { ttl, maxSize: 10, sizeOf: (value) => value.length })
    await table.getAll(range(50))
    expect([await count('cache_entries'), await count('cache_failures_total')]).toEqual([10, 0])
  })

  it.each([
    ['throws', (value) => value.no.such.field],
    ['gives no number', () => undefined],
  ])('answers without caching, and warns once, when sizeOf %s', async (_, sizeOf) => {
    const { table, count, logger } = await cacheOver(fakeStore({ a: 1 }), { ttl, maxSize: 10, sizeOf })
    expect([await table.get('a'), await table.get('a')]).toEqual([1, 1])
    expect(await count('cache_failures_total', { part: 'sizeOf' })).toBe(2)
    expect(logger.lines).toMatchObject([{ level: 'warn' }])
  })
})
