import { levelTable, serdes } from 'sidetable'
import { describe, expect, it } from 'vitest'
import { failure, KINDS, keysOf, listOf, open } from './support.js'

describe.each(KINDS)('a keySerde in a %s', (_, make) => {
  it('orders the keys by its bytes', async () => {
    const table = await open(make, { keySerde: serdes.int32 })
    await table.putAll([-1, 256, 0, 128, -2, 1].map((key) => [key, 1]))
    expect(await keysOf(table.all())).toEqual([0, 1, 128, 256, -2, -1])
    expect(await keysOf(table.range(1, 256))).toEqual([1, 128])
  })

  it('makes one record of keys with the same bytes', async () => {
    const table = await open(make, { keySerde: serdes.uuid })
    const id = '123e4567-e89b-12d3-a456-426614174000'
    await table.put(id, 'first')
    expect(await table.get(id)).toBe('first')
    await table.put(id.toUpperCase(), 'second')
    expect(await table.get(id)).toBe('second')
    expect(await listOf(table.all())).toEqual([[id, 'second']])
  })

  it('has a key that it cannot encode refused', async () => {
    const table = await open(make, { keySerde: serdes.int32 })
    for (const call of [() => table.put('1', 1), () => table.get(1.5), () => listOf(table.range('a'))]) {
      await expect(call()).rejects.toMatchObject(failure('INVALID_KEY', 'keySerde failed'))
    }
    expect(await keysOf(table.all())).toEqual([])
  })
})

describe('keys in a levelTable', () => {
  const LONGEST = 16_383

  it.each(['x', 'é', '€', '😀'])('are told apart by their last character, at any length of %s', async (unit) => {
    const table = await open(levelTable, { cacheSize: 0 })
    const counts = [...Array(100).keys(), 1000, Math.floor((LONGEST - 1) / unit.length)]
    const keys = counts.flatMap((count) => ['€', '₭'].map((last) => unit.repeat(count) + last))
    await table.putAll(keys.map((key, n) => [key, n]))
    expect(keys.map((key) => table.getSync(key))).toEqual([...keys.keys()])
  })

  it.each([
    ['16384 characters long at most', 'x'.repeat(LONGEST + 1)],
    ['16384 characters long at most', ['x'.repeat(9000), 'y'.repeat(9000)]],
    ['a lone surrogate', 'a\ud800'],
    ['a lone surrogate', { name: '\udc00' }],
    ['nested 32 deep at most', JSON.parse(`${'['.repeat(40)}${']'.repeat(40)}`)],
  ])('are refused, and the table goes on: %s', async (message, key) => {
    const table = await open(levelTable)
    for (const call of [() => table.put(key, 1), () => table.get(key), () => table.delete(key)]) {
      await expect(call()).rejects.toMatchObject({ ...failure('INVALID_KEY', message), table: 't' })
    }
    await table.put('a', 1)
    expect(await keysOf(table.all())).toEqual(['a'])
  })
})
