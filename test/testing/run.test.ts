import { existsSync, readdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { register } from 'prom-client'
import { fileStream, iterableStream, levelTable, memoryStream, streamApp, taskApp } from 'sidetable'
import { testApp } from 'sidetable/testing'
import { afterEach, expect, it, vi } from 'vitest'
import { tempDir } from '../support/temp.js'
import { byValue, counter, topic } from './support.js'

afterEach(() => vi.unstubAllEnvs())

const copy = (from, to) => streamApp('copy', (graph) => graph.input(from).sendTo(to))

it('gives the outputs, tables and summary of a job whose streams are not there', async () => {
  const { app, words, out, counts } = counter()
  const result = await testApp(app).stream(words, ['a', 'b', 'a']).run()
  expect(result.output(out)).toEqual(['a', 'b', 'a'])
  expect(Object.fromEntries(result.table(counts))).toEqual({ a: { n: 2 }, b: { n: 1 } })
  expect(result.summary).toMatchObject({ processed: 3, sent: 3, resumed: false })
})

it('reads a stream that is not replaced, but never writes one', async () => {
  const [input, file] = [memoryStream('in', [1, 2]), fileStream(join(tempDir(), 'out.ndjson'))]
  expect((await testApp(copy(input, file)).run()).output(file)).toEqual([1, 2])
  expect(existsSync(file.name)).toBe(false)
})

it('ends a followed file once it has caught up', async () => {
  const [input, out] = [fileStream(join(tempDir(), 'in.ndjson'), { follow: true }), topic('out')]
  writeFileSync(input.name, '1\n2\n')
  expect((await testApp(copy(input, out)).run()).output(out)).toEqual([1, 2])
})

it.each([
  ['file', fileStream('absent.csv', { key: 'id' })],
  ['memory', memoryStream('in', [], { key: ({ id }) => id })],
  ['iterable', iterableStream('in', [], { key: 'id' })],
])('keeps the key option of a %s stream, unless given another', async (_, input) => {
  const out = topic('out')
  const keysOf = async (options) => {
    const result = await testApp(copy(input, out))
      .stream(input, [{ id: 'a', n: 1 }], options)
      .run()
    return result.messages(out).map(({ key }) => key)
  }
  expect([await keysOf(), await keysOf({ key: ({ n }) => n })]).toEqual([['a'], [1]])
})

it('runs a task for each partition, and prefills its table with its own keys', async () => {
  const [input, out, names] = [topic('in'), topic('out'), levelTable({ name: 'names' })]
  const app = taskApp('where', {
    inputs: [input],
    outputs: [out],
    tables: [names],
    task: ({ table, partition }) => ({
      process: ({ key, stream }, collector) =>
        collector.send(out, { stream, partition, name: table(names).getSync(key) }),
    }),
  })
  const keys = [...'abcdefghijkl']
  const test = testApp(app, { partitions: 3 }).stream(input, keys, byValue)
  const result = await test
    .table(
      names,
      keys.map((key) => [key, key]),
    )
    .run()
  for (const partition of [0, 1, 2]) {
    const own = [...result.table(names, partition).keys()]
    expect(own.length).toBeGreaterThan(0)
    const seen = result.output(out).filter((value) => value.partition === partition)
    expect(seen).toEqual(own.map((name) => ({ stream: 'in', partition, name })))
  }
  expect(result.table(names).size).toBe(keys.length)
})

it('agrees with partitionBy on where a key belongs', async () => {
  const [input, out, names] = [
    { ...topic('in', 2), partitionOf: (key) => key % 2 },
    topic('out'),
    levelTable({ name: 'n' }),
  ]
  const app = streamApp('moved', (graph) => {
    graph
      .input(input)
      .partitionBy((n) => n, { id: 'by-n' })
      .join(
        names,
        (n) => n,
        (_, name) => name,
      )
      .sendTo(out)
  })
  const numbers = [1, 2, 3, 4, 5, 6]
  for (const partitions of [undefined, 3]) {
    const result = await testApp(app, { partitions })
      .stream(input, numbers)
      .table(
        names,
        numbers.map((n) => [n, n]),
      )
      .run()
    expect(result.output(out).sort()).toEqual(numbers)
  }
})

it('does not hide that tasks have different records under one key', async () => {
  const [input, last] = [topic('in', 2), levelTable({ name: 'last' })]
  const task = ({ table }) => ({ process: ({ value }) => table(last).put('k', value) })
  const result = await testApp(taskApp('a', { inputs: [input], tables: [last], task }))
    .stream(input, [1, 2])
    .run()
  expect(() => result.table(last)).toThrow('give a partition')
  expect(result.table(last, 1).get('k')).toBe(2)
})

it('fails with a message, or keeps it as a dead letter', async () => {
  const [input, out] = [topic('in'), topic('out')]
  const app = streamApp('parse', (graph) =>
    graph
      .input(input)
      .map((text) => JSON.parse(text))
      .sendTo(out),
  )
  await expect(testApp(app).stream(input, ['1', '{']).run()).rejects.toMatchObject({ code: 'MESSAGE_FAILED' })
  const result = await testApp(app, { deadLetters: true }).stream(input, ['1', '{']).run()
  expect(result.output(out)).toEqual([1])
  expect(result.deadLetters).toMatchObject([{ stream: 'in', offset: 1, value: '{', cause: { name: 'SyntaxError' } }])
})

it('keeps each value as it was when it was sent, and sees what close writes', async () => {
  const [input, out, totals] = [topic('in'), topic('out'), levelTable({ name: 'totals' })]
  const task = ({ table }) => {
    const total = { n: 0 }
    return {
      process(_, collector) {
        total.n++
        collector.send(out, total)
      },
      close: () => table(totals).put('all', total),
    }
  }
  const app = taskApp('sum', { inputs: [input], outputs: [out], tables: [totals], task })
  const result = await testApp(app).stream(input, [0, 0]).run()
  expect([result.output(out), result.table(totals).get('all')]).toEqual([[{ n: 1 }, { n: 2 }], { n: 2 }])
})

it('shares nothing between runs, and leaves nothing behind', async () => {
  const directory = tempDir()
  vi.stubEnv('TMPDIR', directory)
  const { app, words, counts } = counter()
  const test = testApp(app).stream(words, ['a'])
  const [first, second] = await Promise.all([test.run(), test.run()])
  expect([first.table(counts).get('a'), second.table(counts).get('a')]).toEqual([{ n: 1 }, { n: 1 }])
  expect(await first.registry.metrics()).toMatch(/stream="words".* 1\n/)
  expect(register.getMetricsAsArray()).toEqual([])
  await expect(test.stream(words, [null]).run()).rejects.toThrow('key')
  const job = await test.start()
  expect(readdirSync(directory)).toHaveLength(1)
  await job.close()
  expect(readdirSync(directory)).toEqual([])
})

it('refuses what the application does not have, and impossible options', async () => {
  const { app, words } = counter()
  const test = testApp(app)
  expect(() => test.stream(topic('words'))).toThrow('not one of the stream objects')
  expect(() => test.table(levelTable({ name: 'counts' }))).toThrow('not one of the descriptors')
  expect(() => test.stream(words, 'abc')).toThrow('the values must be a list')
  expect(() => testApp(app, { stateDir: '.' })).toThrow('unknown option stateDir')
  await expect(testApp(app, { partitions: 2 }).run()).rejects.toThrow('"words" must be replaced')
  const result = await test.stream(words).run()
  expect(() => result.output(topic('out'))).toThrow('not one of the stream objects')
})
