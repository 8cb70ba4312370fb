import { execFile } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { Registry } from 'prom-client'
import { fileStream, openTable, runApp } from 'sidetable'
import { expect, it, onTestFinished } from 'vitest'
import { delays, flightsApp } from '../../../examples/flights/job.js'
import { startRouteService } from '../../../examples/flights/route-service.js'
import { loadAirports, loadFlights, topicsOn } from '../../../examples/kafka/topics.js'
import { totalsByState } from '../../../examples/kafka/totals.js'
import { tempDir } from '../../support/temp.js'
import { anyKafka, eventually, kafkaTools, member, unique } from '../support/kafka.js'
import { forAllTests } from '../support/server.js'

const server = forAllTests(anyKafka)

const alone = () => ({ stateDir: tempDir(), registry: new Registry() })

async function routeService() {
  const service = await startRouteService()
  onTestFinished(service.close)
  return service.url
}

async function runOnFiles() {
  const options = alone()
  const path = join(options.stateDir, 'out.ndjson')
  await runApp(flightsApp(await routeService(), { output: fileStream(path) }), options)
  const table = await openTable(delays, { ...options, app: 'flights' })
  const totals = new Map()
  for await (const [state, sums] of table.all()) totals.set(state, sums)
  await table.close()
  return { rows: readFileSync(path, 'utf8').trimEnd().split('\n'), totals }
}

function byOrigin(rows) {
  const groups = {}
  for (const row of rows) {
    const { origin } = JSON.parse(row)
    groups[origin] ??= []
    groups[origin].push(row)
  }
  return groups
}

it('gives the rows and totals of the run on files, in two runners over four partitions', async () => {
  const kafka = kafkaTools(server)
  const prefix = unique('flights')
  const topics = topicsOn(server.brokers, prefix)
  await loadAirports(topics, alone())
  // The two share their stream descriptors, and so their connections.
  // Each runner keeps to a rate limit of its own, so each has a service with a quota of its own.
  const first = member(flightsApp(await routeService(), topics), { reset: true, sessionTimeout: 10_000 })
  await first.started
  const second = member(flightsApp(await routeService(), topics), { sessionTimeout: 10_000 })
  await second.started
  await eventually(async () => expect([await first.running(), await second.running()]).toEqual([2, 2]))

  const [expected] = await Promise.all([runOnFiles(), loadFlights(topics, alone())])
  const written = async () => Object.values(await kafka.offsets('flights', topics.flights.name))
  await eventually(async () => expect((await written()).reduce((sum, offset) => sum + offset)).toBe(20_000))
  const shares = (await Promise.all([first.stop(), second.stop()])).map(({ processed }) => processed)
  expect(Math.min(...shares)).toBeGreaterThan(1000)

  const rows = (await kafka.records(topics.output.name)).map(({ payload }) => payload)
  expect(rows).toHaveLength(20_000)
  expect(byOrigin(rows)).toEqual(byOrigin(expected.rows))

  // A third runner has nothing to read, and gathers the totals of all four tasks from the changelog.
  const third = member(flightsApp(await routeService(), topicsOn(server.brokers, prefix, { bounded: true })))
  expect(await third.finished).toMatchObject({ processed: 0 })
  expect(await totalsByState(third.stateDir)).toEqual(expected.totals)
  expect(expected.totals.get('TX')).toEqual({ flights: 2400, minutes: 17_639 })
  expect([...first.lines, ...second.lines].filter(({ level }) => level !== 'info')).toEqual([])
})

it('runs as an example, on the broker that it is given', async () => {
  const args = ['run', '--silent', 'start:kafka', '--', server.brokers.join(), tempDir()]
  const { stdout, stderr } = await promisify(execFile)('npm', args)
  expect(stderr).toBe('')
  expect(stdout).toMatch(/^Wrote 20000 flights to flights-\d+-enriched/m)
  expect(stdout).toMatch(/^CA +2380 +21109\nTX +2400 +17639$/m)
})
