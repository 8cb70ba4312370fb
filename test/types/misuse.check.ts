// Compiled by types.test.ts, never run.

import {
  cachingTable,
  fileStream,
  hybridTable,
  levelTable,
  memoryStream,
  openTable,
  remoteTable,
  runApp,
  streamApp,
  taskApp,
} from '../../src/index.js'

interface Page {
  url: string
  hits: number
}

declare const page: Page

const writable = levelTable<string, Page>({ name: 'writable' })
const filled = levelTable<string, Page>({ name: 'filled', sideInputs: [fileStream('pages.csv', { key: 'url' })] })
const remote = remoteTable<string, Page>({ name: 'remote', read: { get: () => page } })

// @ts-expect-error: side inputs make it read-only
await (await openTable(filled)).put('/', page)
// @ts-expect-error: it has no write function
await (await openTable(remote)).delete('/')
// @ts-expect-error: a cache is as read-only as its source
await (await openTable(cachingTable({ source: remote, ttl: 1 }))).put('/', page)
// @ts-expect-error: a hybrid is read-only
await (await openTable(hybridTable({ local: filled, remote }))).put('/', page)
// @ts-expect-error: a cache needs a ttl
cachingTable({ source: remote })
// @ts-expect-error: the side input's records are not pages
levelTable<string, Page>({ name: 'filled', sideInputs: [memoryStream('numbers', [1], { key: String })] })

const table = await openTable(writable)
// @ts-expect-error: a string is not a list of keys
await table.getAll('/')
// @ts-expect-error: a string is not a list of keys
await table.deleteAll('/')
// @ts-expect-error: the keys are strings
await table.get(1)
// @ts-expect-error: null deletes, but undefined is a mistake
await table.put('/', undefined)
// @ts-expect-error: only a number can be incremented
await table.update('/', { increment: { url: 1 } })
// @ts-expect-error: only an optional field can be unset
await table.update('/', { unset: ['url'] })

const pages = memoryStream('pages', [page], { key: 'url' })
const numbers = memoryStream<number>('numbers')
const urlOf = ({ url }: Page) => url
const hitsOf = ({ hits }: Page) => hits

const app = taskApp('job', {
  inputs: [pages],
  // @ts-expect-error: the output takes numbers
  task: () => ({ process: ({ value }, collector) => collector.send(numbers, value) }),
})
// @ts-expect-error: there is no such order
await runApp(app, { order: 'partition' })
// @ts-expect-error: dead letters are not numbers
await runApp(app, { deadLetters: numbers })

streamApp('job', (graph) => {
  const stream = graph.input(pages)
  // @ts-expect-error: the table is read-only
  stream.sendTo(filled)
  // @ts-expect-error: the table is read-only
  stream.sendUpdateTo(remote, () => null)
  // @ts-expect-error: the table holds pages
  stream.map(hitsOf).sendTo(writable)
  // @ts-expect-error: the output takes numbers
  stream.sendTo(numbers)
  // @ts-expect-error: the table's keys are strings
  stream.join(filled, hitsOf, urlOf)
  // @ts-expect-error: the table's keys are strings
  stream.sendTo(writable, hitsOf)
  // @ts-expect-error: there may be no record
  stream.leftJoin(filled, urlOf, (_, found) => found.hits)
  // @ts-expect-error: a string is not a list of values
  stream.flatMap(urlOf)
})
