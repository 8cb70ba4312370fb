import { once } from 'node:events'
import { join } from 'node:path'
import { Registry } from 'prom-client'
import { fileStream, memoryStream, runApp, taskApp } from 'sidetable'
import { describe, expect, it, onTestFinished } from 'vitest'
import { flightsApp } from '../../examples/flights/job.js'
import { startRouteService } from '../../examples/flights/route-service.js'
import { newPrefix, openStore, over } from '../stores/support.js'
import { startProxy } from '../support/proxy.js'
import { range } from '../support/tables.js'
import { tempDir } from '../support/temp.js'
import { startChild } from './support/children.js'
import { startCouchbase } from './support/couchbase.js'
import { createTable, startPostgres } from './support/postgres.js'
import { startRedis } from './support/redis.js'
import { forAllTests, forThisTest } from './support/server.js'
import { storeAt } from './support/stores.js'

const COLUMNS = 'id text PRIMARY KEY, n float8, flights int, minutes int'

describe.each([
  { name: 'Redis', start: startRedis, newPlace: newPrefix, anUpdate: /evalsha/ },
  {
    name: 'PostgreSQL',
    start: startPostgres,
    newPlace: (server) => createTable(server, COLUMNS),
    anUpdate: /_changed/,
  },
  { name: 'Couchbase', start: startCouchbase, newPlace: newPrefix, anUpdate: /`n`/ },
])('$name', ({ name, start, newPlace, anUpdate }) => {
  const server = forAllTests(start)
  const newTarget = async () => ({ url: server.url, place: await newPlace(server) })

  it('holds the totals of the flights example', async () => {
    const [store, stateDir, routes] = [await storeAt(await newTarget()), tempDir(), await startRouteService()]
    onTestFinished(routes.close)
    const app = flightsApp(routes.url, { output: fileStream(join(stateDir, 'out.ndjson')) }, over(store))
    expect(await runApp(app, { stateDir, registry: new Registry() })).toMatchObject({ sent: 20_000 })
    const table = await openStore(store)
    expect(await table.get('TX')).toMatchObject({ flights: 2400, minutes: 17_639 })
    expect(await table.get('CA')).toMatchObject({ flights: 2380, minutes: 21_109 })
  })

  it.each([1, 0.5])('loses no increment of %d when four processes race for missing keys', async (step) => {
    const [target, keys] = [await newTarget(), range(40).map(String)]
    const settings = { target, keys, rounds: 25, fractions: step < 1 }
    const children = range(4).map((index) => startChild('increment', { ...settings, backwards: index % 2 }))
    await Promise.all(children.map((child) => once(child, 'message')))
    for (const child of children) child.send('go')
    expect(await Promise.all(children.map(({ exited }) => exited))).toEqual([0, 0, 0, 0])
    const found = await (await openStore(await storeAt(target))).getAll(keys)
    expect([...found.values()].map(({ n }) => n)).toEqual(keys.map(() => 1000 + 100 * step))
  })

  /** Each message puts one record and increments another, so that a lost put or a repeated update shows. */
  async function expectToSurvive(target, url, disturb) {
    const messages = range(3000)
    const check = await storeAt(target)
    const before = await openStore(check)
    await before.putAll(messages.map((n) => [`update ${n}`, { n: 0 }]))
    await before.close()
    const records = over(await storeAt({ ...target, url }), { retry: { maxTime: 60_000, maxDelay: 200 } })
    const [unsure, disturbances] = [new Set(), []]
    const app = taskApp('disturbed', {
      inputs: [memoryStream('messages', messages)],
      tables: [records],
      task: (context) => ({
        async process({ value: n }) {
          if (n % 700 === 350) disturbances.push(disturb())
          const table = context.table(records)
          const update = table.update(`update ${n}`, { increment: { n: 1 } })
          await Promise.all([
            table.put(`put ${n}`, { n }),
            update.catch((error) => void unsure.add(n) ?? expect(error.retriable).toBe(true)),
          ])
        },
      }),
    })
    await runApp(app, { stateDir: tempDir(), concurrency: 50, registry: new Registry() })
    await Promise.all(disturbances)

    const after = await openStore(check)
    const countsOf = async (kind) =>
      [...(await after.getAll(messages.map((n) => `${kind} ${n}`))).values()].map(({ n }) => n)
    expect(await countsOf('put')).toEqual(messages)
    const counts = await countsOf('update')
    expect(messages.filter((n) => counts[n] !== 1 && !(counts[n] === 0 && unsure.has(n)))).toEqual([])
    expect(unsure.size).toBeLessThan(messages.length / 4)
    return [...unsure].filter((n) => counts[n] === 1).length
  }

  it('loses no put and repeats no update when connections are cut before their answers', async () => {
    const proxy = server.proxy ?? (await forThisTest(startProxy(server.port)))
    const url = server.url.replace(`:${server.port}`, `:${proxy.port}`)
    const appliedButFailed = await expectToSurvive(await newTarget(), url, () => proxy.loseAnswerTo(anUpdate))
    expect(proxy.lostAnswers).toBe(4)
    // Only in Redis can a receipt tell afterwards what happened.
    expect(appliedButFailed > 0).toBe(name !== 'Redis')
  })

  // CouchbaseMock keeps nothing on disk.
  it.skipIf(name === 'Couchbase')('loses no put and repeats no update when the server crashes', async () => {
    let restarts = Promise.resolve()
    await expectToSurvive(await newTarget(), server.url, () => (restarts = restarts.then(server.restart)))
  })
})
