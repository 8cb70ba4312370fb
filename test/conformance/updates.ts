import { BulkError, RecordNotFoundError } from 'sidetable'
import { describe, expect, it } from 'vitest'
import { failure, range } from '../support/tables.js'
import { refusal } from './reads.js'

const ADD = { increment: { n: 1 } }

/** `filled(entries)` opens a table that holds just those entries. */
export function describeUpdates(filled, { defaults = true, nullFields = true }) {
  describe('updating', () => {
    it('sets shallowly, increments from 0 and unsets, leaving other fields alone', async () => {
      const table = await filled([['a', { n: 1, kept: [], gone: 1, nested: { x: 1 } }]])
      const before = await table.get('a')
      const set = { nested: { y: 2 }, ...(nullFields && { nothing: null }) }
      await table.update('a', { set, increment: { n: -0.5, fresh: 3 }, unset: ['gone', 'absent'] })
      expect(await table.get('a')).toEqual({ n: 0.5, kept: [], fresh: 3, ...set })
      expect(before).toEqual({ n: 1, kept: [], gone: 1, nested: { x: 1 } })
    })

    it('takes a field name literally', async () => {
      const table = await filled([['a', { x: { y: 1 } }]])
      await table.update('a', { set: { 'x.y': 2 }, increment: { 'p[0]': 1 } })
      expect(await table.get('a')).toEqual({ x: { y: 1 }, 'x.y': 2, 'p[0]': 1 })
    })

    it('changes nothing for an empty patch', async () => {
      const table = await filled([['a', { n: 1 }]])
      await table.update('a', {})
      expect(await table.get('a')).toEqual({ n: 1 })
    })

    it('rejects for a missing record, and creates none', async () => {
      const table = await filled([])
      const error = await failure(table.update('a', ADD))
      expect(error).toBeInstanceOf(RecordNotFoundError)
      expect(error).toMatchObject({ ...refusal('RECORD_NOT_FOUND', table), key: 'a', retriable: false })
      expect(await table.get('a')).toBeUndefined()
    })

    it.each([
      ['no update', undefined],
      ['a field set to undefined', { set: { n: undefined } }],
      ['a field named twice', { set: { n: 5 }, increment: { n: 1 } }],
      ['a step that is not a number', { increment: { n: '1' } }],
      ['an increment of text', { increment: { n: 1, text: 1 } }],
    ])('refuses %s, and leaves the record as it was', async (_, patch) => {
      const table = await filled([['a', { n: 1, text: 'x' }]])
      await expect(table.update('a', patch)).rejects.toMatchObject(refusal('INVALID_UPDATE', table))
      expect(await table.get('a')).toEqual({ n: 1, text: 'x' })
    })

    it('applies the updates around a refused one, once each', async () => {
      const table = await filled([['a', { n: 0, text: 'x' }]])
      const patches = [ADD, { increment: { text: 1 } }, ADD]
      const outcomes = await Promise.allSettled(patches.map((patch) => table.update('a', patch)))
      expect(outcomes.map(({ status }) => status)).toEqual(['fulfilled', 'rejected', 'fulfilled'])
      expect(await table.get('a')).toEqual({ n: 2, text: 'x' })
    })

    it('says which keys of a bulk call failed, and applies the others', async () => {
      const table = await filled(Object.entries({ a: { n: 0 }, c: { n: 0 } }))
      const error = await failure(table.updateAll(['a', 'b', 'c', 'a'].map((key) => [key, ADD])))
      expect(error).toBeInstanceOf(BulkError)
      expect([...error.failures]).toEqual([['b', expect.any(RecordNotFoundError)]])
      expect(await table.getAll(['a', 'b', 'c'])).toEqual(new Map(Object.entries({ a: { n: 2 }, c: { n: 1 } })))
    })

    it('loses none of many concurrent increments', async () => {
      const table = await filled([['a', { n: 0 }]])
      await Promise.all(range(50).map(() => table.update('a', ADD)))
      expect(await table.get('a')).toEqual({ n: 50 })
    })
  })

  describe.skipIf(!defaults)('updating with a default', () => {
    it('applies the update on top of the default, once', async () => {
      const table = await filled([])
      const initial = { n: 10 }
      await Promise.all(range(3).map(() => table.update('a', ADD, { default: initial })))
      expect(await table.get('a')).toEqual({ n: 13 })
      expect(initial).toEqual({ n: 10 })
    })

    it('gives the default only to the record that is missing', async () => {
      const table = await filled([['a', { n: 1 }]])
      await table.updateAll(['a', 'b'].map((key) => [key, ADD, { n: 10 }]))
      expect(await table.getAll(['a', 'b'])).toEqual(new Map(Object.entries({ a: { n: 2 }, b: { n: 11 } })))
    })

    it('does not lend a default to an earlier update', async () => {
      const table = await filled([])
      const outcomes = await Promise.allSettled([table.update('a', ADD), table.update('a', ADD, { default: { n: 0 } })])
      expect(outcomes.map(({ status }) => status)).toEqual(['rejected', 'fulfilled'])
      expect(await table.get('a')).toEqual({ n: 1 })
    })
  })
}
