import type { Recipes } from '../recipe.js'

const PAGE = 'type Page = { url: string; title: string }'
const PROFILE = 'type Profile = { company: string }'

export const tableRecipes: Recipes = {
  'docs/tables.md': {
    'tables ts': {},
    'updates ts': {
      before: `
        type Page = { title: string; views: number; draft?: boolean }
        const table = await st.openTable(st.memoryTable<string, Page>({ name: 'pages' }))
        await table.put('/', { title: '', views: 1, draft: true })`,
      after: `same(await table.get('/'), { title: 'Home', views: 2 })`,
    },
    'side-inputs ts': {
      files: {
        'pages.csv': 'url,title\n/,Home\n/a,Old\n/b,Gone\n',
        'edits.ndjson': '{"url":"/a","page":{"url":"/a","title":"New"}}\n{"url":"/b","page":null}\n',
      },
      before: `${PAGE}; type Edit = { url: string; page: Page | null }`,
      after: `
        await using table = await st.openTable(pages)
        same([...(await table.getAll(['/', '/a', '/b'])).values()].map(({ title }) => title), ['Home', 'New'])`,
    },
    'custom-tables ts': {
      before: `${PAGE}
        const holding = (name: string, ...urls: string[]) =>
          st.remoteTable({ name, read: { get: (url: string) => (urls.includes(url) ? { url, title: name } : null) } })
        const [pages, drafts] = [holding('pages', '/'), holding('drafts', '/', '/new')]`,
      after: `
        await using table = await st.openTable(withFallback)
        same([...(await table.getAll(['/', '/new', '/none'])).values()].map(({ title }) => title), ['pages', 'drafts'])`,
    },
  },
  'docs/remote-tables.md': {
    'remote-tables ts': {
      before: `${PROFILE}
        let calls = 0
        const api = {
          async profiles(ids: string[], _: AbortSignal) {
            if (++calls < 3) throw new Error('down')
            return new Map(ids.map((id) => [id, { company: id }]))
          },
        }`,
      after: `
        await using table = await st.openTable(profiles)
        same([await table.get('a'), calls], [{ company: 'a' }, 3])`,
    },
    'batching ts': {
      before: `${PROFILE}
        const shards = ['a', 'b', 'c'].map((letter) => ({ holds: (key: string) => key.startsWith(letter) }))`,
      after: `
        const calls: string[][] = []
        const read = { getAll: (keys: string[]): [string, Profile][] => (calls.push(keys), []) }
        await using table = await st.openTable(st.remoteTable({ name: 'sharded', read, batch: { provider } }))
        await table.getAll(['a1', 'b1', 'a2'])
        same(calls, [['a1', 'a2'], ['b1']])`,
    },
  },
  'docs/functions.md': {
    'read-and-write-functions ts': {
      before: `
        type User = { id: number }
        class ValidationError extends Error {}
        const rows = new Map<number, User>()
        const api = {
          findUsers: async (ids: number[], _: { signal: AbortSignal }) => ids.flatMap((id) => rows.get(id) ?? []),
          saveUser: async (id: number, user: User) => void rows.set(id, user),
          removeUser: async (id: number) => void rows.delete(id),
          close: () => rows.clear(),
        }`,
      after: `
        const table = await st.openTable(users)
        await table.putAll([[1, { id: 1 }], [2, { id: 2 }]])
        await table.delete(1)
        same(await table.getAll([1, 2]), new Map([[2, { id: 2 }]]))
        await table.close()
        same(rows.size, 0)`,
    },
  },
  'docs/caching.md': {
    'caching ts': {
      before: `
        let loads = 0
        const remoteProfiles = st.remoteTable({ name: 'profiles', read: { get: (_: string) => ++loads } })`,
      after: `
        for (const _ of ['first run', 'from the disk']) {
          await using table = await st.openTable(profiles)
          same([await table.get('a'), await table.get('a')], [1, 1])
        }`,
    },
    'invalidation ts': {
      after: `
        const heard: string[] = []
        const bus: InvalidationBus = { publish: (channel) => heard.push(channel), subscribe: () => () => {} }
        bus satisfies st.InvalidationBus
        const invalidation: st.InvalidationBus = bus
        invalidation satisfies InvalidationBus
        const source = st.memoryTable<string, number>({ name: 'numbers' })
        await using table = await st.openTable(st.cachingTable({ source, ttl: 1000, invalidation }))
        await table.invalidate('a')
        same(heard, ['numbers'])`,
    },
    'hybrid-tables ts': {
      files: { 'pages.ndjson': '{"url":"/","title":"Local"}\n' },
      before: `${PAGE}
        const pagesByApi = st.remoteTable<string, Page>({ name: 'api', read: { get: (url) => ({ url, title: 'Remote' }) } })`,
      after: `
        await using table = await st.openTable(pages)
        while ((await table.get('/'))?.title === 'Remote') await new Promise((resolve) => setTimeout(resolve, 10))
        same(await table.get('/'), { url: '/', title: 'Local' })`,
    },
  },
  'docs/migrating.md': {
    'from-dataloader ts': {},
  },
}
