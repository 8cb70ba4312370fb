import fc from 'fast-check'
import { memoryTable, SidetableError } from 'sidetable'
import { describe, expect, it } from 'vitest'
import { ADD, setUp } from '../remote/support.js'
import { fakeStore } from '../support/fake-store.js'
import { advance, finish, open, range, remoteOver } from '../support/tables.js'

const sent = (store) => store.calls.map(({ type, values }) => [type, ...values].filter((part) => part !== undefined))

describe('compact batches', () => {
  it('send only the last unsent put or delete of a key', async () => {
    const { store, table } = await setUp()
    await finish(Promise.all([table.put('a', 1), table.delete('a'), table.put('a', 3)]))
    await finish(Promise.all([table.put('a', 4), table.delete('a')]))
    expect(sent(store)).toEqual([['put', 3], ['delete']])
  })

  it('fail a superseded write if the one that replaced it fails', async () => {
    const { store, table } = await setUp()
    store.fail('delete')
    const outcomes = await finish(Promise.allSettled([table.put('a', 1), table.delete('a')]))
    expect(outcomes.map(({ status }) => status)).toEqual(['rejected', 'rejected'])
  })

  it('keep a write that a read must see, or whose args differ', async () => {
    const { store, table } = await setUp()
    await finish(Promise.all([table.put('a', 1), table.get('a'), table.put('a', 2), table.put('a', 3, { args: 1 })]))
    expect(sent(store)).toEqual([['put', 1], ['get'], ['put', 2], ['put', 3]])
  })

  it.each([0, 1])('keep the other of two puts when number %i is aborted', async (index) => {
    const { store, table } = await setUp()
    const controller = new AbortController()
    const puts = range(2).map((n) => table.put('a', n, n === index ? { signal: controller.signal } : {}))
    controller.abort()
    await finish(Promise.allSettled(puts))
    expect(sent(store)).toEqual([['put', 1 - index]])
  })

  it('never drop an update for a later put', async () => {
    const { store, table } = await setUp()
    await finish(Promise.all([table.update('a', ADD), table.put('a', 1)]))
    expect(sent(store)).toEqual([
      ['update', ADD],
      ['put', 1],
    ])
  })
})

it('complete batches send every write', async () => {
  const { store, table } = await setUp({ batch: { provider: 'complete' } })
  await finish(Promise.all([table.delete('a'), table.put('a', {}), table.update('a', ADD), table.update('a', ADD)]))
  expect(sent(store)).toEqual([['delete'], ['put', {}], ['update', ADD], ['update', ADD]])
})

describe('updates of a hot key', () => {
  const updateWithEach = (table, updates) => finish(Promise.allSettled(updates.map((each) => table.update('a', each))))

  it('take one round trip for all that waited', async () => {
    const { store, table } = await setUp({ latency: 10 })
    const first = table.update('a', ADD)
    await advance(1)
    await finish(Promise.all([first, ...range(1000).map(() => table.update('a', ADD))]))
    expect(store.calls.map(({ values }) => values)).toEqual([[ADD], [{ increment: { n: 1000 } }]])
  })

  it.each([
    ['fractions', [{ increment: { n: 0.1 } }, { increment: { n: 0.2 } }]],
    ['a sum past the safe integers', [{ increment: { n: 2 ** 53 - 1 } }, { increment: { n: 2 } }]],
    ['a set that would hide a failing increment', [ADD, { set: { n: 0 } }]],
    ["updates of the store's own kind", [{ push: 1 }, { push: 2 }]],
  ])('are sent one by one for %s', async (_, updates) => {
    const { store, table } = await setUp()
    await updateWithEach(table, updates)
    expect(store.calls.flatMap(({ values }) => values)).toEqual(updates)
  })

  it('are combined by combineUpdates, until it declines or throws', async () => {
    const updates = []
    const combineUpdates = (first, second) => (second === 'c' ? undefined : second === 'e' ? second() : first + second)
    const { table } = await setUp({ combineUpdates, functions: { update: (_, update) => updates.push(update) } })
    await updateWithEach(table, [...'abcdef'])
    expect(updates).toEqual(['ab', 'cd', 'ef'])
  })

  it('all fail, and none is sent again, when the store fails their combination', async () => {
    const { store, table } = await setUp({ retry: {} })
    store.fail('update', { times: 1 })
    expect(await updateWithEach(table, [ADD, ADD])).toMatchObject([{ status: 'rejected' }, { status: 'rejected' }])
    expect(store.calls).toHaveLength(1)
  })

  it('are not sent again when a bulk call that applied them throws about another key', async () => {
    const { store, table } = await setUp({
      functions: {
        async updateAll([[key, update]], call) {
          await store.single.update(key, update, call)
          throw new SidetableError('INVALID_UPDATE', 'the second is not a number')
        },
      },
    })
    await finish(Promise.allSettled([...'aab'].map((key) => table.update(key, ADD))))
    expect(store.peek('a')).toEqual({ n: 3 })
  })

  it('have the same effect and outcomes as one by one', async () => {
    const field = fc.constantFrom('x', 'y', 'z')
    const fields = (value) => fc.dictionary(field, value, { maxKeys: 2, noNullPrototype: true })
    const parts = { set: fields(fc.constantFrom(1, 7, 'text', null)), increment: fields(fc.constantFrom(-1, 2, 0.5)) }
    const patch = fc.record({ ...parts, unset: fc.array(field, { maxLength: 1 }) }, { requiredKeys: [] })
    const tables = [await open(remoteOver(fakeStore())), await open(memoryTable({ name: 'plain' }))]
    const run = async (table, patches) => {
      await table.put('a', { x: 1, y: 'text' })
      const outcomes = await Promise.allSettled(patches.map((each) => table.update('a', each)))
      return [outcomes.map(({ reason }) => reason?.code), await table.get('a')]
    }
    const property = fc.asyncProperty(fc.array(patch, { maxLength: 6 }), async (patches) => {
      expect(await run(tables[0], patches)).toEqual(await run(tables[1], patches))
    })
    await fc.assert(property, { numRuns: 300 })
  })
})
