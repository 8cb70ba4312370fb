import { rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { Registry } from 'prom-client'
import {
  cachingTable,
  createRunner,
  fileStream,
  hybridTable,
  levelTable,
  memoryStream,
  remoteTable,
  streamApp,
} from 'sidetable'
import { recordingLogger } from '../../support/observe.js'
import { serverFolder } from './server.js'

/** Runs the application that `make` gives for a folder, with its endpoint on a free port. */
export async function serve(make, options = {}) {
  const [stateDir, logger] = [serverFolder(), recordingLogger()]
  const settings = { stateDir, logger, registry: new Registry(), metrics: { port: 0 }, ...options }
  const runner = createRunner(make(stateDir), settings)
  await runner.run()
  const { port } = logger.lines.find((line) => line.port)
  const stop = () => runner.stop().finally(() => rmSync(stateDir, { recursive: true, force: true }))
  return { port, url: `http://127.0.0.1:${port}/`, registry: settings.registry, stop }
}

/** Counts upwards for ever, and always says that 1,234 more are waiting. */
export const counting = (name) => ({
  name,
  async *read({ signal }) {
    for (let offset = 0; !signal.aborted; offset++) {
      yield { records: [{ offset, key: offset, value: offset }], lag: 1234 }
      await sleep(10)
    }
  },
})

/**
 * A job with every kind of table, which is throttled, retries, and has dead letters. Half of its reads of "members"
 * are hits. While `world.isDown`, the store of "scores" fails, which the job gets over.
 */
export async function startBusyJob() {
  const world = { isDown: false }
  let calls = 0
  const getAll = (keys) => (++calls % 4 ? keys.map((key) => [key, 'member']) : Promise.reject(new Error('busy')))
  const source = remoteTable({ name: 'members', read: { getAll }, rateLimit: { read: 15 }, retry: { attempts: 20 } })
  const members = cachingTable({ source, cache: levelTable({ name: 'members-on-disk' }), ttl: 60_000 })
  const get = () => (world.isDown ? Promise.reject(new Error('down')) : 1)
  const scores = remoteTable({ name: 'scores', read: { get }, breaker: { failures: 2, resetAfter: 100 } })
  const counts = levelTable({ name: 'counts' })
  const same = (value) => value

  function make(folder) {
    writeFileSync(join(folder, 'pages.csv'), 'url,title\n/,Home\n')
    const pages = hybridTable({
      local: levelTable({ name: 'pages', sideInputs: [fileStream(join(folder, 'pages.csv'), { key: 'url' })] }),
      remote: remoteTable({ name: 'pages-api', read: { get: () => ({ title: 'Home' }) } }),
    })
    const score = (n, _, context) => context.table(scores).get(n)
    return streamApp('enrich', (graph) => {
      const views = graph
        .input(counting('views'))
        .map((n) => (n % 20 === 19 ? JSON.parse('{') : n))
        .join(pages, () => '/', same)
        .join(members, (n) => (n % 2 ? n : 0), same)
        .mapAsync((...args) => score(...args).catch(() => 0), { tables: [scores] })
        .sendUpdateTo(counts, (key) => ({ key, update: { increment: { n: 1 } }, default: { n: 0 } }))
      views.sendTo(memoryStream('enriched'))
      views.window({ id: 'minutes', tumbling: 60_000 }).sendTo(memoryStream('by-minute'))
    })
  }
  return { world, ...(await serve(make, { deadLetters: memoryStream('rejects'), commitInterval: 500 })) }
}
