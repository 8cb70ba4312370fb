import { memoryTable } from 'sidetable'
import { describe, expect, it } from 'vitest'
import { open } from '../support/tables.js'

async function patched(record, patch) {
  const table = await open(memoryTable({ name: 'records' }))
  await table.update('a', patch, { default: record })
  return table.get('a')
}

describe('a patch', () => {
  it.each([
    [{}, { n: 1 }, 'but got { n }'],
    [{}, null, 'but got null'],
    [{}, { unset: 'n' }, 'but got { unset }'],
    [{}, { unset: [1] }, 'unset must list field names'],
    [{}, { unset: ['n', 'n'] }, 'the field "n" is named twice'],
    [{}, { set: { n: 1 }, unset: ['n'] }, 'the field "n" is named twice'],
    [{}, { increment: { n: 1 }, unset: ['n'] }, 'the field "n" is named twice'],
    [{}, { increment: { n: Number.NaN } }, 'increment.n must be a finite number, but got NaN'],
    [{}, { increment: { n: undefined } }, 'increment.n must be a finite number, but got undefined'],
    [{ n: null }, { increment: { n: 1 } }, 'cannot increment "n", which holds null'],
    [{ n: 1e308 }, { increment: { n: 1e308 } }, 'would make it Infinity'],
    [[1], { set: { n: 1 } }, 'the record is an array'],
    [5, {}, 'the record is a number'],
  ])('is refused on %j for %j', async (record, patch, message) => {
    const error = { code: 'INVALID_UPDATE', table: 'records', message: expect.stringContaining(message) }
    await expect(patched(record, patch)).rejects.toMatchObject(error)
  })

  it('skips a part that is undefined', async () => {
    expect(await patched({ n: 1 }, { set: undefined, increment: { n: 1 } })).toEqual({ n: 2 })
  })

  it.each(['set', 'increment'])('can %s fields named like those of every object', async (part) => {
    const fields = '{"__proto__":1,"constructor":2}'
    const record = await patched({}, { [part]: JSON.parse(fields) })
    expect([JSON.stringify(record), Object.getPrototypeOf(record)]).toEqual([fields, Object.prototype])
  })

  it('is refused with a default of null', async () => {
    await expect(patched(null, {})).rejects.toMatchObject({ code: 'INVALID_VALUE' })
  })
})
