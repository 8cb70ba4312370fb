import { levelTable, memoryStream, memoryTable } from 'sidetable'
import { describe, expect, it } from 'vitest'
import { failureOf, gate, isolated, logStream, range, settle, until } from '../runtime/support.js'
import { metric } from '../support/observe.js'
import { counting, itself, live, partitioned, resultOf, running, theRecord, valuesThrough } from './support.js'

const numbers = (count, name = 'in') => memoryStream(name, range(count), { key: itself, partitions: 3 })
const withTask = (value, key, { partition }) => ({ value, key, partition })
const ascending = (values) => values.toSorted((a, b) => a - b)

describe('partitionBy', () => {
  it("moves a message to its new key's task, in order from each task", async () => {
    const input = numbers(200)
    const values = await valuesThrough(input, (stream) =>
      stream
        .mapAsync(async (n) => (n % 7 ? n : settle().then(() => n)))
        .partitionBy((n) => n % 10, { id: 'p' })
        .map(withTask),
    )
    expect(ascending(values.map(({ value }) => value))).toEqual(range(200))
    for (const { value, key, partition } of values)
      expect([key, partition]).toEqual([value % 10, input.partitionOf(key)])
    const ways = range(9).map((way) =>
      values
        .filter(({ value, partition }) => input.partitionOf(value) * 3 + partition === way)
        .map(({ value }) => value),
    )
    expect(ways).toEqual(ways.map(ascending))
  })

  it("brings a message to the task that has its key's side input", async () => {
    const table = memoryTable({ name: 'table', sideInputs: [numbers(10, 'side')] })
    const values = await valuesThrough(numbers(30), (stream) =>
      stream.partitionBy((n) => n % 10, { id: 'p' }).join(table, (_, key) => key, theRecord),
    )
    expect(ascending(values)).toEqual(range(30).map((n) => Math.floor(n / 3)))
  })

  it("is asked for by a window on another key than the message's", async () => {
    const window = (stream) => stream.window({ id: 'w', tumbling: 10, key: () => 'all' })
    const { cause } = await failureOf(valuesThrough(numbers(5), window))
    expect(cause).toMatchObject({ code: 'INVALID_JOIN', message: expect.stringContaining('put a partitionBy') })
  })

  it('carries the end of the input through windows in several tasks, to one over all', async () => {
    const window = { tumbling: 1000, timestamp: () => 0 }
    const panes = await valuesThrough(numbers(100), (stream) =>
      stream
        .partitionBy((n) => n % 10, { id: 'digit' })
        .window({ id: 'each', key: (_, key) => key, ...window, ...counting })
        .mapAsync(({ value }) => settle().then(() => value))
        .partitionBy(() => 0, { id: 'one' })
        .window({ id: 'all', ...window }),
    )
    expect(panes.map(({ value }) => value)).toEqual([Array(10).fill(10)])
  })

  it('makes a dead letter, in its own place, of a message that fails in another task or has no key', async () => {
    const deadLetters = memoryStream('dead')
    const input = partitioned('in', [logStream('a', ['x', 'bad']), logStream('b', ['bad', 'keyless'])])
    const build = (stream) =>
      stream
        .partitionBy((text) => (text === 'keyless' ? null : 0), { id: 'p' })
        .mapAsync(async (text) => (text === 'bad' ? Promise.reject(new Error('refused')) : text))
    expect(await valuesThrough(input, build, { deadLetters })).toEqual(['x'])
    expect(deadLetters.values.map(({ partition, offset, value }) => [partition, offset, value]).sort()).toEqual([
      [0, 1, 'bad'],
      [1, 0, 'bad'],
      [1, 1, 'keyless'],
    ])
  })

  it.each([0, 1])('commits a message of task %i only once the other task has finished with it', async (sender) => {
    const options = isolated({ commitInterval: 1 })
    const parts = range(2).map((task) => logStream(`${task}`, task === sender ? ['a'] : [], { live: true }))
    const build = (mapper) => (graph) =>
      graph
        .input({ ...partitioned('in', parts), partitionOf: itself })
        .partitionBy(() => 1 - sender, { id: 'p' })
        .mapAsync(mapper)
    const [entered, held] = [gate(), gate()]
    const first = await running(
      build(() => {
        entered.open()
        return held
      }),
      options,
    )
    await entered
    await new Promise((resolve) => setTimeout(resolve, 30))
    held.fail(new Error('refused'))
    expect((await failureOf(first.runner.waitForFinish())).code).toBe('MESSAGE_FAILED')

    const second = await running(build(itself), options)
    await until(() => second.values.length > 0)
    await second.runner.stop()
    for (const part of parts) part.end()
    expect([second.values, await resultOf(build(itself), options)]).toEqual([['a'], []])
  })

  it('co-partitions the two sides of a stream join', async () => {
    const values = await resultOf((graph) => {
      const side = (input) => graph.input(input).partitionBy(itself, { id: `${input.name} moved` })
      const options = { id: 'j', ttl: 1, timestamp: [itself, itself] }
      return side(numbers(20)).joinStream(side(memoryStream('whole', range(20))), (a, b) => a + b, options)
    })
    expect(ascending(values)).toEqual(range(20).map((n) => n * 2))
  })
})

describe('broadcast', () => {
  it('passes each message on in every task', async () => {
    const values = await valuesThrough(numbers(4), (stream) => stream.broadcast({ id: 'b' }).map(withTask))
    expect(values.map(({ value, key, partition }) => `${value}${key}${partition}`).sort()).toEqual(
      range(4).flatMap((n) => range(3).map((task) => `${n}${n}${task}`)),
    )
  })

  it('fills a table that is whole in each task, and can be joined on any key', async () => {
    const [table, options] = [levelTable({ name: 'rates' }), isolated()]
    const [rates, parts] = [logStream('rates in', [7], { key: () => 'rate' }), [live('a'), live('b')]]
    const { values } = await running((graph) => {
      graph.input(rates).broadcast({ id: 'b' }).sendTo(table)
      return graph.input(partitioned('in', parts)).join(table, itself, (_, rate, __, task) => [task.partition, rate])
    }, options)
    await until(() => metric(options.registry, 'input_messages_total'))
    for (const part of parts) part.push('rate')
    await until(() => values.length === 2)
    expect(values.toSorted()).toEqual([
      [0, 7],
      [1, 7],
    ])
  })
})
