import { expect } from 'vitest'
import { project, sidetable } from '../../cli/support.js'
import type { Recipes } from '../recipe.js'

export const commandRecipes: Recipes = {
  'README.md': {
    'sidetable ts': {},
    'sidetable sh': { notRun: 'CI runs these, test/examples runs what `npm start` does, and test/package packs' },
    'sidetable sh 2': {
      files: { 'orders.csv': 'order,customer\n1,17\n', 'customers.csv': 'id,name\n17,Ann\n' },
      after: 'cat joined.csv',
      prints: /^1 of 1 rows? matched.*\norder,customer,name\n1,17,Ann\n$/,
    },
  },
  'docs/command.md': {
    'join sh': {},
    'run ts': { after: `same(options.deadLetters.name, 'failed.ndjson')` },
    'run sh': { uses: ['run ts'], after: `grep -q 250 large.ndjson` },
    'settings js': {
      async check({ code }) {
        const app = `
          import { memoryStream, streamApp } from 'sidetable'
          export default (config) => streamApp('app', (graph) => graph.input(memoryStream(config['api.url'])).sink(() => {}))`
        const cwd = project({ 'settings.mjs': code, 'app.mjs': app })
        const args = ['plan', 'app.mjs', '--config-file', 'settings.mjs', '--config', 'stage=live']
        expect((await sidetable(args, { cwd })).stdout).toContain('input "https://live.example.com"')
      },
    },
    'plan sh': { uses: ['run ts'] },
    'inspect sh': {
      files: {
        'views.ndjson': '"/a"\n"/b"\n"/a"\n',
        'pages.csv': 'url,title\n/a,A\n',
        'count.js': `
          import { fileStream, levelTable, streamApp } from 'sidetable'
          const pages = levelTable({ name: 'pages', sideInputs: [fileStream('pages.csv', { key: 'url' })] })
          export default streamApp('count', (graph) => {
            graph
              .input(fileStream('views.ndjson'))
              .sendUpdateTo(levelTable({ name: 'counts' }), (key) => ({ key, update: { increment: { n: 1 } }, default: {} }))
              .leftJoin(pages, (url) => url, () => 1)
              .sendTo(fileStream('out.ndjson'))
          })`,
      },
      before: 'sidetable run count.js --config run.stateDir=state 2>/dev/null',
      shownIn: 'inspect text',
    },
  },
}
