import { SidetableError } from 'sidetable'
import { describe, expect, it } from 'vitest'
import { range } from '../support/tables.js'

const A = { n: 1 }
const B = { n: 2 }

export const refusal = (code, table) => ({ code, table: table.name })

/** `filled(entries)` opens a table that holds just those entries. */
export function describeReads(filled, { stringKeys = false, objectValues = false }) {
  describe('reading', () => {
    it('gives a record, or undefined if there is none', async () => {
      const table = await filled([['a', A]])
      expect(await table.get('a')).toEqual(A)
      expect(await table.get('b')).toBeUndefined()
    })

    it('gives only the keys that were found, from any iterable', async () => {
      const table = await filled(Object.entries({ a: A, b: B }))
      const both = new Map(Object.entries({ a: A, b: B }))
      expect(await table.getAll(['b', 'missing', 'a', 'b'])).toEqual(both)
      expect(await table.getAll(new Set(['a', 'b']).values())).toEqual(both)
      expect(await table.getAll([])).toEqual(new Map())
    })

    it('gives each of many concurrent readers its own record', async () => {
      const table = await filled(range(30).map((n) => [`k${n}`, { n }]))
      const wanted = range(120).map((n) => (n * 7) % 40)
      const values = await Promise.all(wanted.map((n) => table.get(`k${n}`)))
      expect(values).toEqual(wanted.map((n) => (n < 30 ? { n } : undefined)))
    })

    it('reads more keys at once than fit a batch', async () => {
      const entries = range(600).map((n) => [`k${n}`, { n }])
      const table = await filled(entries)
      expect(await table.getAll(entries.map(([key]) => key))).toEqual(new Map(entries))
    })

    it('keeps awkward text keys apart', async () => {
      const keys = ['a', 'A', 'a ', 'a/b', 'a%2Fb', 'a:b', 'a?b#c', "o'x", '"', '*', 'é', '😀', '__proto__', 'null']
      const entries = keys.map((key, n) => [key, { n }])
      const table = await filled(entries)
      expect(await table.getAll(keys)).toEqual(new Map(entries))
      expect(await table.get('constructor')).toBeUndefined()
    })

    it('keeps nested values as they were', async () => {
      const value = {
        text: 'é😀\n"\\',
        list: [1, [], {}, null],
        deep: { fraction: 0.1, large: 2 ** 53 - 1, no: false },
      }
      const table = await filled([['a', value]])
      expect(await table.get('a')).toEqual(value)
    })

    it.skipIf(objectValues)('does not take a falsy value for a missing one', async () => {
      const entries = Object.entries({ zero: 0, no: false, empty: '' })
      const table = await filled(entries)
      expect(await table.getAll(['zero', 'no', 'empty'])).toEqual(new Map(entries))
      for (const [key, value] of entries) expect(await table.get(key)).toBe(value)
    })

    it('refuses what is not a key', async () => {
      const table = await filled([])
      for (const key of [null, undefined, Number.NaN, new Date(), Symbol('key'), [null], { id: undefined }]) {
        await expect(table.get(key)).rejects.toMatchObject(refusal('INVALID_KEY', table))
        await expect(table.getAll(['a', key])).rejects.toMatchObject(refusal('INVALID_KEY', table))
      }
    })

    it('refuses one key given as a list of keys', async () => {
      const table = await filled([['a', A]])
      for (const keys of ['a', Uint8Array.of(1), 7, undefined]) {
        await expect(table.getAll(keys)).rejects.toMatchObject(refusal('INVALID_KEY', table))
      }
    })

    it('refuses an unknown option of a call', async () => {
      const table = await filled([])
      await expect(table.get('a', { timeout: 5 })).rejects.toMatchObject(refusal('INVALID_OPTION', table))
    })

    it('rejects a read whose signal has aborted, and serves one whose signal has not', async () => {
      const table = await filled([['a', A]])
      expect(await table.get('a', { signal: new AbortController().signal })).toEqual(A)
      const signal = AbortSignal.abort('why')
      const aborted = { ...refusal('ABORTED', table), name: 'AbortError', cause: 'why' }
      await expect(table.get('a', { signal })).rejects.toMatchObject(aborted)
      await expect(table.getAll(['a'], { signal })).rejects.toMatchObject(aborted)
    })

    it('does not fail one reader because another aborts', async () => {
      const table = await filled([['a', A]])
      const controller = new AbortController()
      const reads = Promise.allSettled([table.get('a', { signal: controller.signal }), table.get('a')])
      controller.abort()
      expect((await reads)[1]).toEqual({ status: 'fulfilled', value: A })
    })

    it('answers reads that were called before closing, and refuses later ones', async () => {
      const table = await filled([['a', A]])
      const [value] = await Promise.all([table.get('a'), table.close(), table[Symbol.asyncDispose]()])
      expect(value).toEqual(A)
      await expect(table.get('a')).rejects.toBeInstanceOf(SidetableError)
      await expect(table.getAll(['a'])).rejects.toMatchObject(refusal('CLOSED', table))
    })
  })

  describe.skipIf(stringKeys)('keys other than strings', () => {
    it('keeps keys that only look alike apart', async () => {
      const scalars = [1, '1', 1n, true, 'true', -1, 0.5, '', '\0', Uint8Array.of(49)]
      const keys = [...scalars, [1], ['1'], [[1]], [], {}, { 0: 1 }, ['a', 'bc'], ['ab', 'c']]
      const table = await filled(keys.map((key, n) => [key, { n }]))
      const values = await Promise.all(keys.map((key) => table.get(structuredClone(key))))
      expect(values).toEqual(keys.map((_, n) => ({ n })))
    })

    it('compares keys by value, and gives them back as the caller gave them', async () => {
      const table = await filled([
        [{ region: 'eu', id: [1, 2] }, A],
        [Uint8Array.of(1, 2), B],
      ])
      const [object, bytes] = [{ id: [1, 2], region: 'eu' }, Buffer.from([1, 2])]
      const found = await table.getAll([object, bytes])
      expect([found.get(object), found.get(bytes)]).toEqual([A, B])
    })
  })
}
