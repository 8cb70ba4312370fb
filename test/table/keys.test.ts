import { isDeepStrictEqual } from 'node:util'
import fc from 'fast-check'
import { memoryTable } from 'sidetable'
import { describe, expect, it } from 'vitest'
import { failure, open } from '../support/tables.js'

// Few characters, and those that the encoding itself uses, so that a collision would be found.
const text = fc.string({ unit: fc.constantFrom('\0', '\x01', '\x02', 's', 'a', '\uffff', '😀'), maxLength: 3 })
const number = fc.double({ noNaN: true }).map((value) => value + 0)
const { key } = fc.letrec((tie) => ({
  key: fc.oneof(
    { maxDepth: 2 },
    text,
    number,
    fc.bigInt(),
    fc.boolean(),
    fc.uint8Array({ maxLength: 2, max: 2 }),
    fc.array(tie('key'), { maxLength: 2 }),
    fc.dictionary(text, tie('key'), { maxKeys: 2, noNullPrototype: true }),
  ),
}))

async function keysAfterPutting(keys) {
  const table = await open(memoryTable({ name: 'keys' }))
  await table.putAll(keys.map((each) => [each, true]))
  const listed = []
  for await (const [each] of table.all()) listed.push(each)
  return listed
}

const ascending = (a, b) => (a < b ? -1 : Number(a > b))

describe('keys', () => {
  it('are one if equal and two if not, and come back as they were', async () => {
    const property = fc.asyncProperty(fc.array(key, { size: 'medium' }), async (keys) => {
      const distinct = keys.filter((each, at) => keys.findIndex((other) => isDeepStrictEqual(each, other)) === at)
      const listed = await keysAfterPutting([...keys, ...structuredClone(keys)])
      expect(listed).toHaveLength(distinct.length)
      expect(listed).toEqual(expect.arrayContaining(distinct))
    })
    await fc.assert(property, { numRuns: 50 })
  })

  it.each([
    ['numbers', number, ascending],
    ['bigints', fc.oneof(fc.bigInt(), fc.bigInt(-300n, 300n)), ascending],
    ['text', text, (a, b) => Buffer.compare(Buffer.from(a), Buffer.from(b))],
  ])('that are %s keep their order, alone and in arrays', async (_, part, compare) => {
    const property = fc.asyncProperty(fc.uniqueArray(part), async (parts) => {
      const sorted = parts.toSorted(compare)
      expect(await keysAfterPutting(parts)).toEqual(sorted)
      expect(await keysAfterPutting(parts.map((each) => [each, 0]))).toEqual(sorted.map((each) => [each, 0]))
    })
    await fc.assert(property, { numRuns: 50 })
  })

  it('take -0 for 0', async () => {
    expect(await keysAfterPutting([0, -0, [0], [-0]])).toHaveLength(2)
  })

  it('are refused if circular', async () => {
    const circular = []
    circular.push(circular)
    await expect(keysAfterPutting([circular])).rejects.toThrow('nested 32 deep at most')
  })

  it.each([
    [null, 'but got null'],
    [new Map(), 'but got a Map'],
    [{ at: new Date() }, 'but holds a Date'],
    [Array(1), 'but holds undefined'],
  ])('are refused, saying what arrived: %o', async (bad, message) => {
    const table = await open(memoryTable({ name: 'keys' }))
    expect((await failure(table.get(bad))).message).toContain(message)
  })
})
