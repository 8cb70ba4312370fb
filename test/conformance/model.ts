import fc from 'fast-check'
import { expect, it } from 'vitest'
import { turns } from '../support/tables.js'

const key = fc.constantFrom('a', 'b', 'c')
const keys = fc.array(key, { minLength: 1, maxLength: 3 })

/** Each step calls the table, does the same to a Map, and gives the call with the result that it should have. */
const STEPS = {
  get: (table, model, [key]) => [table.get(key), model.get(key)],
  getAll: (table, model, keys) => [table.getAll(keys), new Map([...model].filter(([key]) => keys.includes(key)))],
  put: (table, model, [key], n) => [table.put(key, { n }), void model.set(key, { n })],
  putAll(table, model, keys, n) {
    for (const key of keys) model.set(key, { n })
    return [table.putAll(keys.map((key) => [key, { n }]))]
  },
  delete: (table, model, [key]) => [table.delete(key), void model.delete(key)],
  deleteAll(table, model, keys) {
    for (const key of keys) model.delete(key)
    return [table.deleteAll(keys)]
  },
  update(table, model, [key], n) {
    if (model.has(key)) model.set(key, { n: model.get(key).n + n })
    return [table.update(key, { increment: { n } }), model.has(key) ? undefined : 'RECORD_NOT_FOUND']
  },
  upsert(table, model, [key], n) {
    model.set(key, { n: (model.get(key)?.n ?? 1000) + n })
    return [table.update(key, { increment: { n } }, { default: { n: 1000 } })]
  },
}

export function describeModel(filled, { updates = true, defaults = true }) {
  const skipped = !updates ? ['update', 'upsert'] : defaults ? [] : ['upsert']
  const name = fc.constantFrom(...Object.keys(STEPS).filter((name) => !skipped.includes(name)))
  const step = fc.tuple(name, keys, fc.nat(99), fc.constantFrom(0, 0, 0, 1, 3))

  it('behaves like a Map under any overlapping calls', async () => {
    const table = await filled([])
    const run = async (steps) => {
      await table.deleteAll(['a', 'b', 'c'])
      const [model, actual, expected] = [new Map(), [], []]
      for (const [name, keys, n, pause] of [...steps, ['getAll', ['a', 'b', 'c'], 0, 0]]) {
        const [call, result] = STEPS[name](table, model, keys, n)
        actual.push(call.catch((error) => error.code))
        expected.push(result)
        if (pause > 0) await turns(pause)
      }
      expect(await Promise.all(actual)).toEqual(expected)
    }
    await fc.assert(fc.asyncProperty(fc.array(step, { maxLength: 30, size: 'max' }), run), { numRuns: 20 })
  })
}
