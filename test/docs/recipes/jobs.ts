import type { Recipes } from '../recipe.js'

/** Puts a sample inside a graph, and compares what comes of the stream that it names `result`. */
const inGraph = (inputs: string, result: string, expected: string) => ({
  before: `
    const out = st.memoryStream<unknown>('out')
    await st.runApp(st.streamApp('sample', (graph) => {
      ${inputs}`,
  after: `
      ${result}.sendTo(out)
    }))
    same(out.values, ${expected})`,
})

export const jobRecipes: Recipes = {
  'docs/applications.md': {
    'tasks ts': {
      before: `
        const views = st.memoryStream('views', [{ url: '/' }, { url: '/' }])
        const out = st.memoryStream<{ url: string }>('out')
        const counts = st.levelTable<string, { n: number }>({ name: 'counts' })`,
      after: `
        await st.runApp(app)
        await using table = await st.openTable(counts, { app: 'count' })
        same([await table.get('/'), out.values], [{ n: 2 }, views.values])`,
    },
  },
  'docs/operators.md': {
    'operators ts': {
      files: { 'views.ndjson': '{"url":"/"}\n{"url":"/health"}\n{"url":"/unknown"}\n' },
      before: `
        import { readFileSync } from 'node:fs'
        type View = { url: string }
        const rows = st.memoryStream('rows', [{ url: '/', title: 'Home' }, { url: '/health', title: 'Up' }], { key: 'url' })
        const pages = st.memoryTable<string, { title: string }>({ name: 'pages', sideInputs: [rows] })
        const counts = st.levelTable<string, { n: number }>({ name: 'counts' })`,
      after: `
        await st.runApp(app)
        same(JSON.parse(readFileSync('enriched.ndjson', 'utf8')), { url: '/', title: 'Home' })
        await using table = await st.openTable(counts, { app: 'enrich' })
        same(await table.get('Home'), { n: 1 })`,
    },
    'windows ts': inGraph(
      `const views = graph.input(st.memoryStream('views', [1, 61_000, 59_000].map((at) => ({ url: '/', at }))))`,
      'panes',
      `[
        { key: '/', start: 0, end: 60_000, value: 2, timing: 'onTime' },
        { key: '/', start: 60_000, end: 120_000, value: 1, timing: 'onTime' },
      ]`,
    ),
    'stream-joins ts': inGraph(
      `const orders = graph.input(st.memoryStream('orders', [{ id: 'a', at: 0 }, { id: 'b', at: 0 }], { key: 'id' }))
      const shipped = [{ order: 'a', at: 5 }, { order: 'b', at: 4_000_000 }]
      const shipments = graph.input(st.memoryStream('shipments', shipped, { key: 'order' }))`,
      'fulfilled',
      `[{ id: 'a', at: 0, shippedAt: 5 }]`,
    ),
  },
  'docs/streams.md': {
    'your-own ts': {
      before: `
        type Job = { number: number; owner: string; cursor: string }
        const queued = [0, 1].map((number) => ({ number, owner: 'ann', cursor: String(number + 1) }))
        const queue = {
          async *pagesAfter(cursor: string | undefined, _: AbortSignal) {
            yield queued.slice(Number(cursor ?? 0))
          },
        }`,
      after: `
        const out = st.memoryStream<Job>('out')
        const app = st.streamApp('own', (graph) => void graph.input(jobs).sendTo(out))
        await st.runApp(app)
        queued.push({ number: 2, owner: 'bob', cursor: '3' })
        await st.runApp(app)
        same(out.values, queued)`,
    },
  },
}
