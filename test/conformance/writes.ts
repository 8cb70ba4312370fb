import { describe, expect, it } from 'vitest'
import { range } from '../support/tables.js'
import { refusal } from './reads.js'

const A = { n: 1 }
const B = { n: 2 }

/** `filled(entries)` opens a table that holds just those entries. */
export function describeWrites(filled) {
  describe('writing', () => {
    it('replaces a whole record', async () => {
      const table = await filled([['a', { n: 1, old: true }]])
      await table.get('a')
      expect(await table.put('a', B)).toBeUndefined()
      expect(await table.get('a')).toEqual(B)
    })

    it('stores a key that was read as missing', async () => {
      const table = await filled([])
      await table.get('a')
      await table.put('a', A)
      expect(await table.get('a')).toEqual(A)
    })

    it.each([
      ['delete', (table, key) => table.delete(key)],
      ['deleteAll', (table, key) => table.deleteAll(new Set([key]))],
      ['a put of null', (table, key) => table.put(key, null)],
      ['a putAll of null', (table, key) => table.putAll([[key, null]])],
    ])('removes a record with %s, and does not mind if there is none', async (_, remove) => {
      const table = await filled(Object.entries({ a: A, b: B }))
      await table.get('a')
      expect(await remove(table, 'a')).toBeUndefined()
      await remove(table, 'missing')
      expect(await table.getAll(['a', 'b'])).toEqual(new Map([['b', B]]))
    })

    it('takes a Map, and empty lists', async () => {
      const table = await filled([])
      await Promise.all([table.putAll(new Map([['a', A]])), table.putAll([]), table.deleteAll([])])
      expect(await table.get('a')).toEqual(A)
    })

    it('lets the last entry for a key win within one bulk call', async () => {
      const table = await filled([])
      await table.putAll([...Object.entries({ a: A, b: A, c: null }), ...Object.entries({ a: B, b: null, c: B })])
      expect(await table.getAll(['a', 'b', 'c'])).toEqual(new Map(Object.entries({ a: B, c: B })))
    })

    it('refuses a bad key or value, and then writes nothing of the bulk call', async () => {
      const table = await filled([['a', A]])
      await expect(table.put('a', undefined)).rejects.toMatchObject(refusal('INVALID_VALUE', table))
      await expect(table.put(null, B)).rejects.toMatchObject(refusal('INVALID_KEY', table))
      await expect(table.delete(undefined)).rejects.toMatchObject(refusal('INVALID_KEY', table))
      await expect(table.deleteAll('a')).rejects.toMatchObject(refusal('INVALID_KEY', table))
      await expect(table.deleteAll(['a', null])).rejects.toMatchObject(refusal('INVALID_KEY', table))
      await expect(table.putAll({ a: B })).rejects.toMatchObject(refusal('INVALID_VALUE', table))
      await expect(table.putAll([['a', B], ['b']])).rejects.toMatchObject(refusal('INVALID_VALUE', table))
      expect(await table.get('a')).toEqual(A)
    })

    it('writes nothing for a signal that has aborted', async () => {
      const table = await filled([['a', A]])
      const options = { signal: AbortSignal.abort() }
      await expect(table.put('a', B, options)).rejects.toMatchObject(refusal('ABORTED', table))
      await expect(table.putAll([['a', B]], options)).rejects.toMatchObject(refusal('ABORTED', table))
      await expect(table.delete('a', options)).rejects.toMatchObject(refusal('ABORTED', table))
      await expect(table.deleteAll(['a'], options)).rejects.toMatchObject(refusal('ABORTED', table))
      expect(await table.get('a')).toEqual(A)
    })

    it.each(['flush', 'close'])('finishes accepted writes before %s resolves', async (method) => {
      const table = await filled([])
      let done = 0
      for (const n of range(20)) void table.put(`k${n % 5}`, { n }).then(() => done++)
      await table[method]()
      await new Promise((resolve) => setImmediate(resolve))
      expect(done).toBe(20)
    })

    it('refuses every write once closed', async () => {
      const table = await filled([])
      await table.close()
      const calls = { put: ['a', A], putAll: [[]], update: ['a', {}], updateAll: [[]], delete: ['a'], deleteAll: [[]] }
      for (const [method, parameters] of Object.entries({ ...calls, flush: [] })) {
        await expect(table[method](...parameters)).rejects.toMatchObject(refusal('CLOSED', table))
      }
    })
  })

  describe('order per key, with nothing awaited', () => {
    it('shows each read the writes before it, and none after it', async () => {
      const table = await filled([['a', A]])
      const steps = [table.get('a'), table.delete('a'), table.get('a'), table.put('a', B), table.get('a')]
      expect(await Promise.all(steps)).toEqual([A, undefined, undefined, undefined, B])
      expect(await table.get('a')).toEqual(B)
    })

    it('orders single and bulk calls among each other', async () => {
      const table = await filled([])
      const writes = [table.put('a', A), table.putAll([['a', B]]), table.putAll([['b', A]]), table.delete('b')]
      const [found] = await Promise.all([table.getAll(['a', 'b']), ...writes])
      expect(found).toEqual(new Map([['a', B]]))
    })
  })
}
