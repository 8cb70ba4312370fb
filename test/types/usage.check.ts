// Compiled by types.test.ts, never run.

import { expectTypeOf } from 'vitest'
import {
  cachingTable,
  createRunner,
  type DeadLetter,
  fileStream,
  hybridTable,
  levelTable,
  memoryStream,
  memoryTable,
  openTable,
  type ReadableLocalTable,
  type ReadableTable,
  type RunSummary,
  remoteTable,
  runApp,
  sideInput,
  streamApp,
  taskApp,
} from '../../src/index.js'

interface Profile {
  company: string
}
interface Page {
  url: string
  title: string
}
interface View {
  url: string
  member: string
}

declare const api: { profiles(ids: string[], signal: AbortSignal): Promise<Map<string, Profile>> }
declare const stateDir: string

const profiles = cachingTable({
  source: remoteTable<string, Profile>({
    name: 'profiles',
    read: { getAll: (ids, { signal }) => api.profiles(ids, signal) },
    rateLimit: { read: 5_000 },
    retry: { attempts: 3 },
  }),
  max: 50_000,
  ttl: 60_000,
})

const table = await openTable(profiles)
expectTypeOf(await table.get('m-17')).toEqualTypeOf<Profile | undefined>()
expectTypeOf(await table.getAll(new Set(['m-17']))).toEqualTypeOf<Map<string, Profile>>()

const pages = levelTable<string, Page>({ name: 'pages', sideInputs: [fileStream('pages.csv', { key: 'url' })] })
expectTypeOf(await openTable(pages)).toEqualTypeOf<ReadableLocalTable<string, Page>>()
await runApp(
  streamApp('enrich', (graph) => {
    graph
      .input(fileStream<View>('views.ndjson'))
      .join(
        pages,
        (view) => view.url,
        (view, page) => ({ ...view, title: page.title }),
      )
      .leftJoin(
        profiles,
        (view) => view.member,
        (view, profile) => ({ ...view, company: profile?.company }),
      )
      .sendTo(fileStream('enriched.ndjson'))
      .map((view) =>
        expectTypeOf(view).toEqualTypeOf<{ company: string | undefined; title: string; url: string; member: string }>(),
      )
  }),
)

const views = fileStream<View>('views.ndjson', { key: 'member' })
const out = fileStream<View>('out.ndjson')
const counts = levelTable<string, { n: number }>({ name: 'counts' })
const app = taskApp('count', {
  inputs: [views],
  outputs: [out],
  tables: [counts],
  task(context) {
    const table = context.table(counts)
    return {
      async process(message, collector, coordinator) {
        expectTypeOf(message.value).toEqualTypeOf<View>()
        await table.update(message.value.url, { increment: { n: 1 } }, { default: { n: 0 } })
        collector.send(out, message.value, { key: message.key })
        coordinator.commit()
      },
    }
  },
})
expectTypeOf(await runApp(app, { stateDir, concurrency: 64 })).toEqualTypeOf<RunSummary>()
await runApp(app, { deadLetters: fileStream('dead.ndjson'), logger: console })
const runner = createRunner(app, { deadLetters: memoryStream<DeadLetter>('dead') })
expectTypeOf(await runner.waitForFinish(100)).toEqualTypeOf<RunSummary | undefined>()

taskApp('two inputs', {
  inputs: [{ stream: memoryStream('numbers', [1]), priority: 1 }, fileStream<View>('views.ndjson')],
  async task() {
    return { process: ({ value }) => expectTypeOf(value).toEqualTypeOf<number | View>() }
  },
})

taskApp('streams made in place', {
  inputs: [fileStream<View>('views.ndjson', { key: 'url' })],
  outputs: [fileStream('out.ndjson')],
  task: () => ({ process: ({ value }) => expectTypeOf(value).toEqualTypeOf<View>() }),
})

const pageFile = fileStream<Page>('pages.ndjson', { key: 'url' })
const titles = memoryTable<string, string>({
  name: 'titles',
  sideInputs: [sideInput(pageFile, ({ value }, table) => [[value.url, table.getSync(value.url) ?? value.title]])],
})
expectTypeOf(await openTable(titles)).toEqualTypeOf<ReadableLocalTable<string, string>>()
levelTable<string, Page>({ name: 'pages', sideInputs: [fileStream<Page>('pages.csv', { key: 'url' })] })
levelTable<string, Page>({ name: 'pages', sideInputs: [fileStream('pages.csv', { key: (page) => page.url })] })

const remotePages = remoteTable<string, Page>({ name: 'remote', read: { get: () => undefined } })
expectTypeOf(await openTable(hybridTable({ local: pages, remote: remotePages }))).toEqualTypeOf<
  ReadableTable<string, Page>
>()

streamApp('operators', (graph) => {
  graph
    .input(memoryStream('views', [{ url: '/', member: 'm' }], { key: 'member' }), { priority: 1 })
    .sendTo(levelTable<string, View>({ name: 'latest' }))
    .sendUpdateTo(counts, (view) => ({ key: view.url, update: { increment: { n: 1 } }, default: { n: 0 } }))
    .flatMap((view, key) => [view.url, key.length])
    .filter((value) => typeof value === 'string')
    .map((url) => (url === '/' ? null : url))
    .map((url) => expectTypeOf(url).toEqualTypeOf<string>())
})
