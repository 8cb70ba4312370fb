// Compiled by types.test.ts, never run.

import { test } from 'node:test'
import { httpStore } from '../../src/http.js'
import { type App, cachingTable, fileStream, levelTable, remoteTable } from '../../src/index.js'
import { conformanceChecks, fakeStore, testApp } from '../../src/testing.js'

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false
declare function typed<Expected>(): <Actual>(
  value: Actual,
  ...differ: Same<Actual, Expected> extends true ? [] : [never]
) => void

interface Page {
  url: string
  hits: number
}

declare const app: App
const page: Page = { url: '/', hits: 0 }
const views = fileStream<Page, 'url'>('views.ndjson', { key: 'url' })
const out = fileStream<Page>('out.ndjson')
const byNumber = levelTable<number, Page>({ name: 'numbers' })
const store = fakeStore({ '/': page })
const remote = remoteTable<string, Page>({ name: 'pages', read: store, write: store })
const pages = cachingTable({ source: remote, ttl: 1 })

const base = testApp(app, { partitions: 2 })
  .stream(views, [page], { key: (view) => view.url })
  .table(pages, { '/': page })
  .table(remote, store)
  .table(remote, fakeStore())
  .table(remote, fakeStore<string, Page>({ '/': page }, { latency: ({ keys }) => keys.length }))
  .table(byNumber, [[1, page]])
  .table(byNumber, fakeStore([[1, page]]))

const result = await base.run()
typed<Page[]>()(result.output(out))
typed<Map<string, Page>>()(result.table(pages))
typed<Page | undefined>()(store.peek('/other'))

await using job = await base.start()
await job.send(views, page)
job.fail(out)
typed<Map<number, Page>>()(await job.table(byNumber))

// @ts-expect-error: not a page
base.stream(views, [{ url: '/' }])
// @ts-expect-error: the stream's keys are strings
base.stream(views, [], { key: (view) => view.hits })
// @ts-expect-error: not a page
await job.send(views, 1)
// @ts-expect-error: not a page
base.table(pages, { '/': 1 })
// @ts-expect-error: an object's keys are not numbers
base.table(byNumber, { 1: page })
// @ts-expect-error: a store of something else
base.table(remote, fakeStore({ '/': 1 }))

const open = () => {
  const functions = httpStore<string, Page>({ url: 'http://127.0.0.1/{key}' })
  return { read: functions, write: functions }
}
const checks = conformanceChecks({
  open,
  records: [['/', page]],
  missingKey: '/none',
  vary: ({ hits }, url) => ({ url, hits: hits + 1 }),
  update: { increment: { hits: 1 } },
})
for (const { name, run } of checks) void test(name, run)

// @ts-expect-error: not a numeric field
conformanceChecks({ open, records: [], missingKey: '', update: { increment: { url: 1 } } })
// @ts-expect-error: not a page
conformanceChecks({ open, records: [['/', 1]], missingKey: '' })
