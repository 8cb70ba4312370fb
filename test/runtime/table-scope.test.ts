import { cachingTable, levelTable, memoryStream, memoryTable, openTable, remoteTable, runApp, taskApp } from 'sidetable'
import { expect, it } from 'vitest'
import { appOf, entriesOf, isolated, mapStore, range } from './support.js'

const input = memoryStream('in', range(6), { partitions: 2 })

it('opens a remote table once for all tasks, and closes it after them', async () => {
  const events = []
  const read = {
    get() {},
    init: ({ config }) => events.push(`init ${config.region}`),
    close: () => events.push('close'),
  }
  const task = ({ partition }) => ({ process() {}, close: () => events.push(`task ${partition}`) })
  const app = taskApp('job', { inputs: [input], tables: [remoteTable({ name: 'store', read })], task })
  await runApp(app, isolated({ config: { region: 'eu' } }))
  expect(events).toEqual(['init eu', 'task 0', 'task 1', 'close'])
})

it('shares a cache over a remote table among the tasks', async () => {
  const { table: source, calls } = mapStore('store', [['k', 1]])
  const cache = cachingTable({ source, ttl: Infinity })
  const task = async ({ table }) => {
    await table(cache).get('k')
    return { process() {} }
  }
  await runApp(taskApp('job', { inputs: [input], tables: [cache], task }), isolated())
  expect(calls).toHaveLength(1)
})

it.each([
  ['a memory table', memoryTable({ name: 'own' })],
  ['a level table', levelTable({ name: 'own' })],
  ['a cache over a local table', cachingTable({ source: levelTable({ name: 'own' }), ttl: Infinity })],
])('gives each task its own instance of %s', async (_, own) => {
  const found = {}
  const task = ({ table, partition }) => ({
    process: ({ value }) => table(own).update('sum', { increment: { n: value } }, { default: { n: 0 } }),
    onEndOfStream: async () => (found[partition] = await table(own).get('sum')),
  })
  await runApp(taskApp('job', { inputs: [input], tables: [own], task }), isolated())
  expect(found).toEqual({ 0: { n: 6 }, 1: { n: 9 } })
})

it('lends the source of a cache too, and the cache sees what is written to it', async () => {
  const { table: source } = mapStore('store', [['k', 'old']])
  const cache = cachingTable({ source, ttl: Infinity })
  const found = []
  const process = async (_, { table }) => {
    found.push(await table(cache).get('k'))
    await table(source).put('k', 'new')
  }
  await runApp(appOf(memoryStream('in', range(2)), process, { tables: [cache] }), isolated())
  expect(found).toEqual(['old', 'new'])
})

it('keeps a table open though a task closes it', async () => {
  const { table: store, rows } = mapStore('store')
  const process = ({ value }, { table }) =>
    table(store)
      .put(value, 1)
      .then(() => table(store).close())
  await runApp(appOf(input, process, { tables: [store] }), isolated())
  expect(rows.size).toBe(6)
})

it('closes the tables already open when another cannot be opened', async () => {
  let closed = false
  const good = remoteTable({ name: 'good', read: { get() {}, close: () => (closed = true) } })
  const bad = remoteTable({ name: 'bad', read: { get() {}, init: () => Promise.reject(new Error('no')) } })
  const app = appOf(input, () => {}, { tables: [good, bad] })
  await expect(runApp(app, isolated())).rejects.toMatchObject({ table: 'bad' })
  expect(closed).toBe(true)
})

it("opens one task's table as the job left it", async () => {
  const options = isolated()
  const own = levelTable({ name: 'own' })
  await runApp(
    appOf(input, ({ value }, { table }) => table(own).put(value, true), { tables: [own] }),
    options,
  )
  await expect(openTable(own, { ...options, app: 'job' })).rejects.toThrow('partition must be 0 to 1')
  await expect(openTable(own, { ...options, app: 'other' })).rejects.toMatchObject({ code: 'STATE_MISMATCH' })
  const table = await openTable(own, { ...options, app: 'job', partition: 1 })
  const entries = await entriesOf(table).finally(() => table.close())
  expect(entries.map(([key]) => key)).toEqual([1, 3, 5])
})
