import {
  cachingTable,
  customTable,
  fileStream,
  hybridTable,
  levelTable,
  memoryTable,
  remoteTable,
  sideInput,
} from 'sidetable'
import { fakeStore, testApp } from 'sidetable/testing'
import { expect, it } from 'vitest'
import { byValue, counter, lookup, started, topic, untouchable } from './support.js'

const real = (...methods) => untouchable('init', 'close', 'isRetriable', 'flush', ...methods)
const remote = (name, options = {}) =>
  remoteTable({ name, read: real('getAll'), write: real('put', 'delete', 'update', 'insert'), ...options })
const loaded = (partitions = 1) => levelTable({ name: 'loaded', sideInputs: [topic('side', partitions)] })
const cached = (source) =>
  cachingTable({ source, ttl: 60_000, cache: remote('tier'), invalidation: untouchable('publish', 'subscribe') })

const KINDS = {
  remote: () => remote('records', { rateLimit: { read: 1000, shared: untouchable('join') } }),
  memory: () => memoryTable({ name: 'records' }),
  level: () => levelTable({ name: 'records' }),
  'side-input': () => loaded(),
  'co-partitioned': () => loaded(8),
  cache: () => cached(remote('records')),
  hybrid: () => hybridTable({ local: loaded(8), remote: cached(remote('records')) }),
  custom: () => customTable({ name: 'records', tables: [remote('under')], ...untouchable('open') }),
}

it.each(
  Object.keys(KINDS).flatMap((kind) => [
    [kind, 1],
    [kind, 3],
  ]),
)('replaces a %s table in %i tasks', async (kind, partitions) => {
  const table = KINDS[kind]()
  const { app, keys, out } = lookup(table, 8)
  const records = { a: 'A', b: 'B', c: 'C', d: 'D' }
  const result = await testApp(app, { partitions })
    .stream(keys, [...'abcdz'], byValue)
    .table(table, records)
    .run()
  expect(result.output(out).sort()).toEqual(['A', 'B', 'C', 'D', 'miss'])
  expect(Object.fromEntries(result.table(table))).toEqual(records)
})

it('keeps a cache off its real tier and bus when only its source is replaced', async () => {
  const source = remote('records')
  const { app, keys, out } = lookup(cached(source))
  const store = fakeStore({ a: 'A' })
  const job = await started(testApp(app).stream(keys, ['a']).table(source, store))
  await job.send(keys, 'a')
  expect([job.output(out), store.calls.length]).toEqual([['A', 'A'], 1])
})

it("keeps a remote table's batching and retry", async () => {
  const table = remote('records', { batch: { maxSize: 2, maxDelay: 20_000 }, retry: { attempts: 2, delay: 1 } })
  const { app, keys, out } = lookup(table)
  const store = fakeStore({ a: 'A', b: 'B', c: 'C', d: 'D' })
  store.fail({ key: 'b', times: 1 })
  const result = await testApp(app)
    .stream(keys, [...'abcd'])
    .table(table, store)
    .run()
  expect(result.output(out)).toEqual(['A', 'B', 'C', 'D'])
  const calls = store.calls.map(({ method, keys }) => `${method} ${keys}`)
  expect(calls.sort()).toEqual(['getAll a,b', 'getAll b', 'getAll c,d'])
})

it('refuses what the real function cannot do', async () => {
  const { app, words, counts } = counter(remote('counts', { write: real('update') }))
  await expect(testApp(app).stream(words, ['a']).table(counts).run()).rejects.toThrow('has no insert')
})

it('uses a remote table that is not replaced, but cannot list it', async () => {
  const table = remoteTable({ name: 'records', read: fakeStore({ a: 'A' }) })
  const { app, keys, out } = lookup(table)
  const result = await testApp(app).stream(keys, ['a']).run()
  expect(result.output(out)).toEqual(['A'])
  expect(() => result.table(table)).toThrow('cannot be listed')
})

it('feeds a replaced side input through its processor, after the given records', async () => {
  const side = topic('side', 4)
  const table = levelTable({ name: 'upper', sideInputs: [sideInput(side, ({ key }) => [[key, key.toUpperCase()]])] })
  const { app, keys, out } = lookup(table, 4)
  const test = testApp(app, { partitions: 2 }).stream(keys, [], byValue).stream(side, ['a'], byValue)
  const job = await started(test.table(table, { a: 'old', z: 'given' }))
  for (const key of 'azb') await job.send(keys, key)
  await job.send(side, 'b')
  await job.restart()
  await job.send(keys, 'b')
  expect(job.output(out)).toEqual(['A', 'given', 'miss', 'B'])
})

it('still catches a number that is looked up among the keys of a CSV file', async () => {
  const table = memoryTable({ name: 'csv', sideInputs: [fileStream('absent.csv', { key: 'id' })] })
  const { app, keys } = lookup(table)
  await expect(testApp(app).stream(keys, [1]).table(table, { 1: 'one' }).run()).rejects.toThrow('loaded from CSV')
})
