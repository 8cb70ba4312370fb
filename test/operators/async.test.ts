import { cachingTable, levelTable, memoryStream, memoryTable, runApp, streamApp } from 'sidetable'
import { describe, expect, it } from 'vitest'
import { advance, failureOf, gate, isolated, mapStore, range, settle } from '../runtime/support.js'
import { fakeDate, itself, live, resultOf, running, theRecord, valuesThrough } from './support.js'

const run = (build, options) => runApp(streamApp('job', build), isolated(options))

describe.each([
  ['mapAsync', ['a', null, 'c'], ['a', 'c']],
  ['flatMapAsync', [['a', 'b'], null, new Set('c')], ['a', 'b', 'c']],
])('%s', (operator, results, expected) => {
  it('awaits many messages at once, and keeps their order', async () => {
    const gates = []
    const { values, runner } = await running((graph) =>
      graph.input(memoryStream('in', range(3)))[operator]((n) => (gates[n] = gate())),
    )
    await settle()
    for (const n of [2, 1]) gates[n].open(results[n])
    await settle()
    expect(values).toEqual([])
    gates[0].open(results[0])
    await runner.waitForFinish()
    expect(values).toEqual(expected)
  })

  it('makes a dead letter of a rejection', async () => {
    const deadLetters = memoryStream('dead')
    const mapper = async (n) => (n === 1 ? Promise.reject(new Error('refused')) : results[n])
    expect(await valuesThrough(range(3), (stream) => stream[operator](mapper), { deadLetters })).toEqual(expected)
    expect(deadLetters.values).toMatchObject([{ offset: 1, cause: { message: 'refused' } }])
  })
})

it('lets an async callback read and write a table that it names, one message at a time', async () => {
  const table = memoryTable({ name: 'sums' })
  async function add(n, _, context) {
    const sum = ((await context.table(table).get('sum')) ?? 0) + n
    await new Promise(setImmediate)
    await context.table(table).put('sum', sum)
    return sum
  }
  expect(await valuesThrough([1, 2, 3], (stream) => stream.mapAsync(add, { tables: [table] }))).toEqual([1, 3, 6])
})

describe('sink', () => {
  it('awaits one message at a time, and sends to the outputs that it names', async () => {
    const out = memoryStream('out')
    async function consume(n, _, { collector }) {
      collector.send(out, `begin ${n}`)
      await new Promise(setImmediate)
      collector.send(out, `end ${n}`)
    }
    await run((graph) => graph.input(memoryStream('in', [1, 2])).sink(consume, { outputs: [out] }))
    expect(out.values).toEqual(['begin 1', 'end 1', 'begin 2', 'end 2'])
  })

  it('refuses an output that it did not name', async () => {
    const consume = (n, _, { collector }) => collector.send(memoryStream('other'), n)
    const failure = await failureOf(run((graph) => graph.input(memoryStream('in', [1])).sink(consume)))
    expect(failure.message).toContain('it sends to "other"; name that in its last argument, { outputs }')
  })

  it('can shut the job down', async () => {
    const input = live('in')
    input.push(1)
    const summary = await run((graph) => graph.input(input).sink((_, __, { coordinator }) => coordinator.shutdown()))
    expect(summary.processed).toBe(1)
  })
})

describe('merge', () => {
  it('passes on the messages of all, with their keys', async () => {
    const values = await resultOf((graph) => {
      const [a, b, c] = ['a', 'b', 'c'].map((name) => graph.input(memoryStream(name, [1, 2], { key: () => name })))
      return a.merge(b, c).map((n, key) => key + n)
    })
    expect(values.toSorted()).toEqual(['a1', 'a2', 'b1', 'b2', 'c1', 'c2'])
  })

  it('takes one message input by input, however slow a branch is', async () => {
    const values = await valuesThrough([1, 2], (stream) => {
      const quick = stream.map((n) => `quick ${n}`)
      return stream.mapAsync((n) => settle().then(() => `slow ${n}`)).merge(quick)
    })
    expect(values).toEqual(['slow 1', 'quick 1', 'slow 2', 'quick 2'])
  })
})

it('joins one stream with a table that another writes', async () => {
  const [table, prices, orders] = [levelTable({ name: 'prices' }), live('prices in', { key: () => 'tea' }), live('in')]
  const { values } = await running((graph) => {
    graph.input(prices).sendTo(table)
    return graph.input(orders).leftJoin(table, itself, (_, price) => price ?? 'none')
  })
  for (const price of [3, 4, null]) {
    prices.push(price)
    await settle()
    orders.push('tea')
    await settle()
  }
  expect(values).toEqual([3, 4, 'none'])
})

describe('retryMiss', () => {
  const cached = (source, more) => cachingTable({ name: 'cached', source, ttl: Infinity, missingTtl: 60_000, ...more })

  it.each([
    ['a remote table', itself],
    ['a cache that remembers misses', cached],
    ['a second tier', (source) => cached(source, { cache: mapStore('tier').table })],
    ['a cache over a cache', (source) => cached(cached(source), { name: 'outer' })],
  ])('finds a record that arrives just after its message, through %s', async (_, wrap) => {
    fakeDate()
    const { table, rows } = mapStore('store', [['b', 2]])
    const { values } = await running((graph) =>
      graph.input(memoryStream('in', ['a', 'b'])).join(wrap(table), itself, theRecord, { retryMiss: { delay: 500 } }),
    )
    await advance(499)
    rows.set('a', 1)
    expect(values).toEqual([])
    await advance(1)
    expect(values).toEqual([1, 2])
  })

  it.each([
    [undefined, 2],
    [1, 1],
    [3, 3],
  ])('with attempts %s looks %i times, and never for a null key', async (attempts, looks) => {
    const { table, calls } = mapStore('store')
    const options = { retryMiss: { delay: 1, attempts }, args: 'x' }
    const keyOf = (key) => (key === 'a' ? key : null)
    expect(await valuesThrough(['a', 'b'], (stream) => stream.leftJoin(table, keyOf, itself, options))).toEqual([
      'a',
      'b',
    ])
    expect(calls).toEqual(Array(looks).fill({ operation: 'get', keys: ['a'], args: 'x' }))
  })

  it.each([1, 1024])('does not see what a later message writes, at concurrency %i', async (concurrency) => {
    const table = memoryTable({ name: 'seen' })
    const build = (stream) => {
      const found = stream.leftJoin(table, itself, (_, record) => record ?? 'none', { retryMiss: { delay: 5 } })
      stream.sendTo(table, (n) => n - 1)
      return found
    }
    expect(await valuesThrough([1, 2], build, { concurrency })).toEqual(['none', 'none'])
  })
})
