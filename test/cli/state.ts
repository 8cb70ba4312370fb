import { readdirSync, readFileSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { Registry } from 'prom-client'
import { fileStream, type Key, type LevelTableOptions, levelTable, openTable, runApp, taskApp } from 'sidetable'
import { folderWith } from './support.js'

/** Fills a table that is opened on its own. */
export async function storeTable<K extends Key, V>(
  stateDir: string,
  options: LevelTableOptions<K, V>,
  entries: [K, V][],
) {
  const table = await openTable(levelTable<K, V>(options), { stateDir, registry: new Registry() })
  await table.putAll(entries)
  await table.close()
}

/** Runs a job with a file for its input, side input and output. Gives its state directory. */
export async function storeJob(name = 'Count views', stateDir = folderWith({})) {
  const files = folderWith({ 'views.ndjson': '"/a"\n"/b"\n"/a"\n', 'pages.csv': 'url,title\n/a,A\n' })
  const counts = levelTable<string, { n: number }>({ name: 'counts' })
  const pages = levelTable({ name: 'pages', sideInputs: [fileStream(join(files, 'pages.csv'), { key: 'url' })] })
  const out = fileStream(join(files, 'out.ndjson'))
  const app = taskApp(name, {
    inputs: [fileStream<string>(join(files, 'views.ndjson'))],
    outputs: [out],
    tables: [counts, pages],
    task: (context) => ({
      async process({ value }, collector) {
        await context.table(counts).update(value, { increment: { n: 1 } }, { default: { n: 0 } })
        collector.send(out, 1)
      },
    }),
  })
  await runApp(app, { stateDir, registry: new Registry() })
  return stateDir
}

/** Every file under a folder, with its time and content. */
export function snapshotOf(folder: string) {
  return readdirSync(folder, { recursive: true, encoding: 'utf8' }).map((name) => {
    const stats = statSync(join(folder, name))
    return [name, stats.mtimeMs, stats.isFile() && readFileSync(join(folder, name), 'hex')]
  })
}
