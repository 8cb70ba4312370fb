import fc from 'fast-check'
import { describe, expect, it } from 'vitest'
import { tempDir } from '../support/temp.js'
import { KINDS, listOf, open } from './support.js'

const SEED = 20_261_221
const TYPES = ['array', 'boolean', 'bigint', 'number', 'string', 'bytes']
const typeOf = (key) => (Array.isArray(key) ? 'array' : key instanceof Uint8Array ? 'bytes' : typeof key)

/** The order of keys, worked out from their values and not from their encoding. */
function compare(a, b) {
  const type = typeOf(a)
  if (type !== typeOf(b)) return TYPES.indexOf(type) - TYPES.indexOf(typeOf(b))
  if (type === 'string' || type === 'bytes') return Buffer.compare(Buffer.from(a), Buffer.from(b))
  if (type !== 'array') return a < b ? -1 : Number(a > b)
  return a.slice(0, b.length).reduce((order, part, at) => order || compare(part, b[at]), 0) || a.length - b.length
}

const scalar = fc.oneof(
  fc.integer({ min: -3, max: 3 }),
  fc.double({ noNaN: true }).map((number) => number + 0),
  fc.bigInt(),
  fc.boolean(),
  fc.string({ unit: fc.constantFrom('\0', '\x01', '\x02', 'a', 's', 'é', '\uffff', '😀'), maxLength: 3 }),
  fc.uint8Array({ maxLength: 2 }),
)
const key = fc.oneof(scalar, fc.array(fc.oneof(scalar, fc.array(scalar, { maxLength: 2 })), { maxLength: 3 }))

// Enough keys for a tree of several nodes, which snapshots then share.
const KEYS = 150
const sortedKeys = fc
  .uniqueArray(key, { minLength: KEYS, maxLength: KEYS, comparator: (a, b) => compare(a, b) === 0 })
  .map((keys) => keys.toSorted(compare))

const ACTIONS = ['put', 'put', 'delete', 'update', 'fill', 'clear', 'get', 'range', 'snapshot', 'settle', 'reopen']
const steps = fc.array(fc.tuple(fc.constantFrom(...ACTIONS), fc.nat(KEYS - 1), fc.nat(KEYS - 1)), {
  minLength: 30,
  maxLength: 80,
})

describe.each(KINDS)('%s', (kind, make) => {
  async function agrees(keys, script) {
    const stateDir = tempDir()
    const reopen = () => open(make, { ...(kind === 'levelTable' && { cacheSize: 8 }) }, stateDir)
    let table = await reopen()
    // By the index of the key, so that the model's order is that of numbers.
    const model = new Map()
    const writes = []
    const snapshots = []
    const span = (from, to) => [...keys.keys()].slice(from, to)
    const expected = (from = 0, to = KEYS) =>
      span(from, to).flatMap((at) => (model.get(at) ? [[keys[at], model.get(at)]] : []))
    const putAll = (indexes, value) => {
      writes.push(table.putAll(indexes.map((at) => [keys[at], value])))
      for (const at of indexes) model.set(at, value)
    }
    const checkSnapshots = async () => {
      for (const [snapshot, entries] of snapshots.splice(0)) expect(await listOf(snapshot.all())).toEqual(entries)
    }
    const actions = {
      put: (at, n) => putAll([at], { n }),
      delete: (at) => putAll([at], null),
      fill: (from, to) => putAll(span(from, to), { n: to }),
      clear: (from, to) => putAll(span(from, to), null),
      update(at, n) {
        writes.push(table.update(keys[at], { increment: { n } }, { default: { n: 0 } }))
        model.set(at, { n: (model.get(at)?.n ?? 0) + n })
      },
      get: () =>
        expect(keys.map((each) => table.getSync(each) ?? null)).toEqual(keys.map((_, at) => model.get(at) ?? null)),
      range: async (from, to) => expect(await listOf(table.range(keys[from], keys[to]))).toEqual(expected(from, to)),
      snapshot: () => snapshots.push([table.snapshot(), expected()]),
      settle: () => Promise.all(writes),
      async reopen() {
        if (kind === 'memoryTable') return
        await checkSnapshots()
        await table.close()
        table = await reopen()
      },
    }
    for (const [action, first, second] of script) await actions[action](first, second)
    await Promise.all(writes)
    await checkSnapshots()
    expect(await listOf(table.all())).toEqual(expected())
    await table.close()
  }

  it('agrees with a Map over any mix of keys, writes, ranges and snapshots', async () => {
    await fc.assert(fc.asyncProperty(sortedKeys, steps, agrees), { seed: SEED, numRuns: 25, endOnFailure: true })
  })
})
