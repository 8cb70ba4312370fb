import { describe, expect, it } from 'vitest'
import { failure, KINDS, keysOf, listOf, numbered, open } from './support.js'

const bytes = (...values) => new Uint8Array(values)

const IN_ORDER = {
  numbers: [-Infinity, -1e300, -10, -2, -1.5, -Number.MIN_VALUE, 0, Number.MIN_VALUE, 0.5, 2, 10, 2 ** 53, Infinity],
  bigints: [-(2n ** 80n), -256n, -255n, -16n, -15n, -1n, 0n, 1n, 15n, 16n, 2n ** 80n],
  strings: ['', '\0', '\0a', '\x01', '10', '2', 'B', 'a', 'a\0', 'ab', 'é', '\uffff', '😀'],
  bytes: [bytes(), bytes(0), bytes(0, 0), bytes(0, 255), bytes(1), bytes(127), bytes(128), bytes(255)],
  arrays: [[], ['a'], ['a', -1], ['a', 2], ['a', 2, 'x'], ['a', 10], ['a\0'], ['a\x01'], ['ab', 0], ['b']],
  objects: [{}, { a: -1, b: 9 }, { a: 1 }, { b: 1, a: 1 }, { a: 1, b: 2 }, { b: 0 }],
  'mixed types': [[1], false, true, 1n, 1, { a: 1 }, '1', bytes(1)],
}

describe.each(KINDS)('%s', (_, make) => {
  describe('getSync', () => {
    it('sees a write that has not been awaited', async () => {
      const table = await open(make)
      const writes = [table.put(['a', 1], { n: 1 }), table.update(['a', 1], { increment: { n: 1 } })]
      expect([table.getSync(['a', 1]), table.getSync(['a', '1'])]).toEqual([{ n: 2 }, undefined])
      writes.push(table.delete(['a', 1]))
      expect(table.getSync(['a', 1])).toBeUndefined()
      await Promise.all(writes)
    })

    it('throws where get would reject', async () => {
      const table = await open(make)
      expect(() => table.getSync(null)).toThrow(expect.objectContaining({ code: 'INVALID_KEY', table: 't' }))
      await table.close()
      expect(() => table.getSync('a')).toThrow(expect.objectContaining({ code: 'CLOSED', table: 't' }))
    })
  })

  describe('range and all', () => {
    it.each(Object.entries(IN_ORDER))('order %s, before and after the write has landed', async (_, keys) => {
      const table = await open(make)
      const written = table.putAll(keys.toReversed().map((key) => [key, 1]))
      const early = table.snapshot()
      await written
      expect(await keysOf(early.all())).toEqual(keys)
      expect(await keysOf(table.all())).toEqual(keys)
    })

    it('include from and leave out to', async () => {
      const table = await open(make)
      await table.putAll([-2, -1, 0, 1, 2].map((key) => [key, `v${key}`]))
      expect(await listOf(table.range(-1, 1))).toEqual([
        [-1, 'v-1'],
        [0, 'v0'],
      ])
      expect(await keysOf(table.range(0))).toEqual([0, 1, 2])
      expect(await keysOf(table.range(undefined, -0))).toEqual([-2, -1])
      expect(await keysOf(table.range(-1.5, 0.5))).toEqual([-1, 0])
      expect(await keysOf(table.range(1, 1))).toEqual([])
      expect(await keysOf(table.range(2, -2))).toEqual([])
    })

    it('find the composite keys that begin alike', async () => {
      const table = await open(make)
      await table.putAll(IN_ORDER.arrays.map((key) => [key, 1]))
      expect(await keysOf(table.range(['a', -Infinity], ['a', Infinity]))).toEqual(IN_ORDER.arrays.slice(2, 6))
    })

    it('do not see what is written while they run, over many pages', async () => {
      const table = await open(make)
      await table.putAll(numbered(3000))
      const seen = []
      for await (const entry of table.all()) {
        if (seen.push(entry) === 1) await table.putAll(numbered(4000, (n) => (n % 2 ? null : 'new')))
      }
      expect(seen).toEqual(numbered(3000))
      expect(await keysOf(table.all())).toHaveLength(2000)
    })

    it('start afresh each time they are iterated', async () => {
      const table = await open(make)
      const all = table.all()
      await table.put('a', 1)
      expect(await keysOf(all)).toEqual(['a'])
      await table.put('b', 1)
      expect(await keysOf(all)).toEqual(['a', 'b'])
    })

    it('reject a bound that is no key', async () => {
      const table = await open(make)
      await expect(listOf(table.range(null))).rejects.toMatchObject({ code: 'INVALID_KEY', table: 't' })
      await expect(listOf(table.range(1, Number.NaN))).rejects.toMatchObject({ code: 'INVALID_KEY', table: 't' })
    })

    it('let the table close when left unfinished, and then fail rather than end early', async () => {
      const table = await open(make)
      await table.putAll(numbered(3000))
      const unfinished = table.all()[Symbol.asyncIterator]()
      await unfinished.next()
      await table.close()
      await expect(listOf(unfinished)).rejects.toMatchObject({ code: 'CLOSED', table: 't' })
    })
  })

  describe('a snapshot', () => {
    it('has the writes called before it, and none after', async () => {
      const table = await open(make)
      await table.putAll(numbered(3, (n) => ({ n })))
      const before = [table.delete(0), table.put(3, { n: 3 })]
      const snapshot = table.snapshot()
      await Promise.all([...before, table.put(0, { n: 9 }), table.update(1, { set: { n: 9 } }), table.delete(3)])
      await table.flush()
      expect(await listOf(snapshot.all())).toEqual(numbered(4, (n) => ({ n })).slice(1))
      expect(await keysOf(snapshot.range(2, 3))).toEqual([2])
      expect([snapshot.getSync(0), snapshot.getSync(1), await snapshot.get(3)]).toEqual([undefined, { n: 1 }, { n: 3 }])
    })

    it('refuses use once disposed of, and leaves the table open', async () => {
      const table = await open(make)
      await table.put('a', 1)
      const snapshot = table.snapshot()
      await snapshot[Symbol.asyncDispose]()
      await snapshot.close()
      await expect(snapshot.get('a')).rejects.toMatchObject(failure('CLOSED', 'the snapshot is closed'))
      await expect(listOf(snapshot.all())).rejects.toMatchObject(failure('CLOSED', 'the snapshot is closed'))
      expect(await table.get('a')).toBe(1)
    })

    it('ends with its table', async () => {
      const table = await open(make)
      const snapshot = table.snapshot()
      await table.close()
      await expect(snapshot.get('a')).rejects.toMatchObject(failure('CLOSED', 'the table is closed'))
      expect(() => table.snapshot()).toThrow('the table is closed')
      await snapshot.close()
    })
  })
})
