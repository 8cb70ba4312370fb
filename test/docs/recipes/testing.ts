import type { Recipes } from '../recipe.js'

const APP = `
  type View = { url: string; member: string }
  const views = st.fileStream<View>('views.ndjson')
  const profiles = st.remoteTable<string, { company: string }>({ name: 'profiles', read: { get: () => null } })
  const withCompany = (graph: st.StreamGraph) =>
    graph.input(views).join(profiles, (view) => view.member, (view, profile) => ({ ...view, ...profile }))`

export const testingRecipes: Recipes = {
  'docs/testing.md': {
    'running-an-application ts': {
      before: `${APP}
        const rows = st.fileStream<{ url: string; title: string }>('pages.csv', { key: 'url' })
        const pages = st.levelTable<string, { title: string }>({ name: 'pages', sideInputs: [rows] })
        const enriched = st.fileStream('enriched.ndjson')
        const app = st.streamApp('enrich', (graph) => {
          withCompany(graph).join(pages, (view) => view.url, (view, page) => ({ ...view, ...page })).sendTo(enriched)
        })`,
    },
    'step-by-step ts': {
      before: `${APP}
        const [view, another] = ['/', '/cart'].map((url) => ({ url, member: 'm-17' }))
        const panes = st.fileStream<st.Pane<undefined, View[]>>('panes.ndjson')
        const app = st.streamApp('minutes', (graph) => {
          withCompany(graph).window({ id: 'minute', tumbling: 60_000 }).sendTo(panes)
        })`,
      after: `same(job.output(panes)[0].value.map(({ url }) => url), ['/', '/cart'])`,
    },
    'checking-your-own-store ts': {
      before: `
        import { fakeStore } from 'sidetable/testing'
        const client = fakeStore<string, { id: string; visits: number }>()
        const [myReader, myWriter] = [(store: typeof client) => store, (store: typeof client) => store]`,
      prints: /pass [1-9]\d*\n. fail 0\n/,
    },
  },
  'docs/guarantees.md': {
    'the-random-tests sh': { notRun: 'These are the tests of this suite, with many more rounds' },
  },
  'docs/performance.md': {
    'performance sh': { notRun: 'The benchmark takes a quarter of an hour' },
  },
}
