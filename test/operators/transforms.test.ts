import { memoryStream, memoryTable, runApp, streamApp } from 'sidetable'
import { describe, expect, it } from 'vitest'
import { isolated, mapStore, range } from '../runtime/support.js'
import { itself, theRecord, through, valuesThrough } from './support.js'

const keyed = (values) => memoryStream('in', values, { key: (value) => `key ${value}` })

describe('operators', () => {
  it('map drops null and undefined, and keeps other falsy results', async () => {
    const results = [0, null, '', undefined, false]
    expect(await valuesThrough(range(5), (stream) => stream.map((index) => results[index]))).toEqual([0, '', false])
  })

  it('filter keeps what its predicate accepts', async () => {
    expect(await valuesThrough(range(5), (stream) => stream.filter((value) => value % 2))).toEqual([1, 3])
  })

  it("flatMap passes on each value of any iterable, under the message's key", async () => {
    const results = [['a', 'b'], [], new Set(['c']).values(), null]
    const { messages } = await through(keyed(range(4)), (stream) => stream.flatMap((index) => results[index]))
    expect(messages.map(({ key, value }) => `${key}: ${value}`)).toEqual(['key 0: a', 'key 0: b', 'key 2: c'])
  })

  it('give callbacks the value, the key and the context', async () => {
    const describe = (value, key, { partition, config }) => [value, key, partition, config.region]
    const values = await valuesThrough(keyed([7]), (stream) => stream.map(describe), { config: { region: 'eu' } })
    expect(values).toEqual([[7, 'key 7', 0, 'eu']])
  })

  it('sendTo sends under another key, and passes the message on under its own', async () => {
    const copy = memoryStream('copy')
    const out = await through(keyed([7]), (stream) => stream.sendTo(copy, (value) => value + 1))
    expect([...copy.messages, ...out.messages]).toMatchObject([
      { key: 8, value: 7 },
      { key: 'key 7', value: 7 },
    ])
  })

  it.each([
    ['map', (stream) => stream.map(async () => 1), 'must be synchronous'],
    ['filter', (stream) => stream.filter(() => Promise.reject(new Error('no'))), 'must be synchronous'],
    ['flatMap', (stream) => stream.flatMap(() => 'text'), 'an array or other iterable'],
    ['join', (stream) => stream.join(memoryTable({ name: 't' }), async () => 1, theRecord), 'must be synchronous'],
    ['leftJoin', (stream) => stream.leftJoin(memoryTable({ name: 't' }), itself, async () => 1), 'must be synchronous'],
    ['sendUpdateTo', (stream) => stream.sendUpdateTo(memoryTable({ name: 't' }), itself), '{ key, update, default }'],
  ])('%s stops the job on a result that it cannot use, despite dead letters', async (_, build, text) => {
    await expect(through([1], build, { deadLetters: memoryStream('dead') })).rejects.toThrow(text)
  })
})

describe('a graph', () => {
  it('gives each message to every branch, and reads an input once however often it is named', async () => {
    const [input, out] = [memoryStream('in', [1, 2]), memoryStream('out')]
    const app = streamApp('job', (graph) => {
      for (const factor of [1, 10]) {
        graph
          .input(input)
          .map((value) => value * factor)
          .sendTo(out)
      }
    })
    expect(await runApp(app, isolated())).toMatchObject({ processed: 2, sent: 4 })
    expect(out.values).toEqual([1, 10, 2, 20])
  })

  it('reads its inputs by priority', async () => {
    const out = memoryStream('out')
    const app = streamApp('job', (graph) => {
      graph.input(memoryStream('low', ['a', 'b'])).sendTo(out)
      graph.input(memoryStream('high', ['A', 'B']), { priority: 1 }).sendTo(out)
    })
    await runApp(app, isolated())
    expect(out.values).toEqual(['A', 'B', 'a', 'b'])
  })

  it('lets a callback use a table that it names, one message at a time', async () => {
    const [seen, { table: store }] = [memoryTable({ name: 'seen' }), mapStore('store')]
    const isNew = (value, _, { table }) => !table(seen).getSync(value) && table(seen).put(value, true) && true
    const build = (options) => (stream) =>
      stream.leftJoin(store, itself, itself).filter(isNew, options).sendTo(seen, String)
    expect(await valuesThrough([1, 2, 1], build({ tables: [seen] }))).toEqual([1, 2])
    await expect(through([1], build())).rejects.toThrow('a callback uses "seen"')
  })

  const input = memoryStream('in')
  const readOnly = memoryTable({ name: 'fixed', sideInputs: [input] })

  it.each([
    ['no input', () => {}, 'at least one input'],
    ['an async builder', async (graph) => graph.input(input), 'built synchronously'],
    ['a path as an input', (graph) => graph.input('views.csv'), 'an input stream'],
    ['two priorities', (graph) => [1, 2].map((priority) => graph.input(input, { priority })), 'another priority'],
    ['a field name as a callback', (graph) => graph.input(input).join(readOnly, 'id', itself), 'must be a function'],
    ['an unknown option', (graph) => graph.input(input).map(itself, { args: 1 }), 'unknown option args'],
    ['a put to a read-only table', (graph) => graph.input(input).sendTo(readOnly), '"fixed", which is read-only'],
    ['an update of one', (graph) => graph.input(input).sendUpdateTo(readOnly, itself), '"fixed", which is read-only'],
  ])('refuses %s', (_, build, text) => {
    expect(() => streamApp('job', build)).toThrow(text)
  })

  it('refuses an operator that is added afterwards', () => {
    let stream
    streamApp('job', (graph) => (stream = graph.input(input)))
    expect(() => stream.map(itself)).toThrow('the graph is finished')
  })
})
