import { join } from 'node:path'
import { register } from 'prom-client'
import { fileStream, openTable, runApp } from 'sidetable'
import { delays, flightsApp } from './job.js'
import { startRouteService } from './route-service.js'

const folder = process.argv[2] ?? 'examples/flights/output'
const stateDir = join(folder, 'state')
const outputFile = join(folder, 'flights.ndjson')

const service = await startRouteService()
const app = flightsApp(service.url, { output: fileStream(outputFile) })
// Without reset, a second run would resume at the end of the file, and have nothing to do.
const summary = await runApp(app, { stateDir, reset: true }).finally(service.close)
console.log(`Wrote ${summary.sent} flights to ${outputFile} in ${(summary.duration / 1000).toFixed(1)} s\n`)

const table = await openTable(delays, { stateDir, app: 'flights' })
const states = []
for await (const [state, totals] of table.all()) states.push({ state, ...totals })
await table.close()

console.log('State  Flights  Minutes of delay')
for (const { state, flights, minutes } of states.sort((a, b) => b.minutes - a.minutes).slice(0, 5)) {
  console.log(`${state.padEnd(5)}  ${String(flights).padStart(7)}  ${String(minutes).padStart(16)}`)
}

const lookups = await routeMetric('cache_requests_total')
const hits = await routeMetric('cache_requests_total', 'hit')
const { calls, failed, overQuota } = service.seen
console.log(`
Route lookups         ${lookups}
Cache hit rate        ${((100 * hits) / lookups).toFixed(1)}%
Calls to the service  ${await routeMetric('store_calls_total')}, of which ${await routeMetric('retries_total')} were retries
The service saw       ${calls} calls: ${failed} failed, ${overQuota} over its quota`)

async function routeMetric(name: string, result?: string): Promise<number> {
  const metric = await register.getSingleMetric(`sidetable_${name}`)?.get()
  return (metric?.values ?? [])
    .filter(({ labels }) => labels.table === 'routes' && (!result || labels.result === result))
    .reduce((sum, { value }) => sum + value, 0)
}
