import { describe, expect, it } from 'vitest'
import { CALLS, READS, setUp } from '../remote/support.js'
import { advance, finish, range } from '../support/tables.js'

describe.each(CALLS)('batches of %s', (_, type, call) => {
  const callEach = (table, keys, options) => Promise.all([...keys].map((key) => call(table, key, options)))

  it('hold what was called in one turn, up to maxSize', async () => {
    const { store, table } = await setUp({ batch: { maxSize: 2 } })
    await finish(callEach(table, 'abc'))
    expect(store.batches(type)).toEqual([['a', 'b'], ['c']])
    expect(store.calls.map(({ method }) => method)).toEqual([`${type}All`, type])
  })

  it('wait for maxDelay from the first call, unless they fill', async () => {
    const { store, table } = await setUp({ batch: { maxSize: 3, maxDelay: 100 } })
    void call(table, 'a')
    await advance(60)
    void call(table, 'b')
    await advance(39)
    expect(store.calls).toEqual([])
    await advance(1)
    void callEach(table, 'abc')
    await advance(1)
    expect(store.batches(type).map((keys) => keys.join(''))).toEqual(['ab', 'abc'])
  })

  it('take each call to the store with its own args', async () => {
    const { store, table } = await setUp()
    const [x, y] = [{ tenant: 1 }, { tenant: 2 }]
    await finish(Promise.all([callEach(table, 'ab', { args: x }), call(table, 'c', { args: y }), call(table, 'a')]))
    expect(store.calls.map(({ keys, args }) => [keys.join(''), args])).toEqual([
      ['ab', x],
      ['c', y],
      ['a', undefined],
    ])
  })

  it('are not made with batch: false, nor for a function with single forms only', async () => {
    for (const options of [{ batch: false }, { form: 'single' }]) {
      const { store, table } = await setUp(options)
      await finish(callEach(table, 'ab'))
      expect(store.batches(type)).toEqual([['a'], ['b']])
    }
  })

  it('grow while the store is busy', async () => {
    const { store, table } = await setUp({ maxConcurrency: 1, latency: 100 })
    for (const key of 'abc') {
      void call(table, key)
      await advance(10)
    }
    await advance(300)
    expect(store.batches(type)).toEqual([['a'], ['b', 'c']])
  })

  it('leave out a call that was aborted first', async () => {
    const { store, table } = await setUp()
    const controller = new AbortController()
    const calls = Promise.allSettled([call(table, 'a', { signal: controller.signal }), call(table, 'b')])
    controller.abort()
    expect(await finish(calls)).toMatchObject([{ reason: { code: 'ABORTED' } }, { status: 'fulfilled' }])
    expect(store.batches(type)).toEqual([['b']])
  })
})

describe('bulk calls', () => {
  it('are cut at 500 keys by default', async () => {
    const { store, table } = await setUp()
    await finish(table.getAll(range(1001)))
    expect(store.batches('get').map(({ length }) => length)).toEqual([500, 500, 1])
  })

  it('stay whole, but apart from each other, with batch: false', async () => {
    const { store, table } = await setUp({ batch: false })
    await finish(Promise.all([table.getAll(['a', 'b']), table.getAll(['c', 'd'])]))
    expect(store.batches('get').map((keys) => keys.join(''))).toEqual(['ab', 'cd'])
  })
})

describe.each(READS)('concurrent reads of a key with %s', (_, __, read) => {
  it('reach the store once, and all settle', async () => {
    const { store, table } = await setUp({ latency: 10 })
    const early = [read(table, 'a'), read(table, 'a')]
    await advance(5)
    const [first, ...others] = await finish(Promise.all([...early, read(table, 'a')]))
    expect([others, store.loads()]).toEqual([[first, first], 1])
  })

  it('are one for equal objects, and two for arrays that only join alike', async () => {
    const { store, table } = await setUp()
    const keys = [{ x: 1, y: 2 }, { y: 2, x: 1 }, ['a', 'bc'], ['ab', 'c']]
    await finish(Promise.all(keys.map((key) => read(table, key))))
    expect(store.batches('get')).toEqual([[keys[0], keys[2], keys[3]]])
  })

  it('are not shared with args, and never meet in one batch', async () => {
    const { store, table } = await setUp()
    await finish(Promise.all(range(2).map(() => read(table, 'a', { args: 'x' }))))
    expect(store.batches('get')).toEqual([['a'], ['a']])
  })

  it("abort the store's call only when the last caller has left", async () => {
    const { store, table } = await setUp({ latency: 100 })
    const controllers = range(2).map(() => new AbortController())
    const reads = Promise.allSettled(controllers.map(({ signal }) => read(table, 'a', { signal })))
    await advance(1)
    const aborted = controllers.map((controller) => controller.abort() ?? store.calls[0].signal.aborted)
    expect(aborted).toEqual([false, true])
    await reads
  })
})

describe('a batch provider', () => {
  const byParity = { split: (operations) => [0, 1, 2].map((rest) => operations.filter(({ key }) => key % 2 === rest)) }

  it('divides a batch', async () => {
    const { store, table } = await setUp({ batch: { provider: byParity } })
    await finish(table.getAll(range(5)))
    expect(store.batches('get').map((keys) => keys.join(''))).toEqual(['024', '13'])
  })

  it('sees the type, key and value or update of each operation', async () => {
    const seen = []
    const split = (operations) => seen.push(operations[0]) && [operations]
    const { table } = await setUp({ batch: { provider: { split } } })
    await finish(table.putAll(Object.entries({ a: { n: 5 }, b: { n: 6 } })))
    await finish(table.updateAll(['a', 'b'].map((key) => [key, { unset: ['n'] }, {}])))
    expect(seen).toEqual([
      { type: 'put', key: 'a', value: { n: 5 } },
      { type: 'update', key: 'a', update: { unset: ['n'] } },
    ])
  })

  it.each([
    [undefined, 2],
    [true, 1],
  ])('with compact: %s sends %i of two puts of a key', async (compact, sent) => {
    const { store, table } = await setUp({ batch: { provider: { ...byParity, compact } } })
    await finish(Promise.all([table.put(1, 'x'), table.put(1, 'y')]))
    expect([store.calls.length, store.peek(1)]).toEqual([sent, 'y'])
  })

  it.each([
    ['left out 1 of 2', ([first]) => [[first]]],
    ['gave an operation twice', (all) => [all, all]],
    ['must return a list', () => undefined],
    ['is not a function', (all) => all.nonsense()],
  ])('fails the batch, and not the table, with "%s"', async (message, split) => {
    const { store, table } = await setUp({ batch: { provider: { split } } })
    await expect(finish(table.getAll(['a', 'b']))).rejects.toThrow(message)
    expect(store.calls).toEqual([])
    expect(await finish(table.get('a'))).toEqual({ n: 1 })
  })
})
