import { execFile } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { parse } from 'csv-parse/sync'
import { levelTable, openTable } from 'sidetable'
import { expect, it } from 'vitest'
import { tempDir } from '../support/temp.js'

const data = (name) => readFileSync(join('node_modules/vega-datasets/data', name))
const run = promisify(execFile)

function expectedRows() {
  const airports = new Map(parse(data('airports.csv'), { columns: true }).map((row) => [row.iata, row]))
  const routes = new Map(parse(data('flights-airport.csv')).map(([from, to, count]) => [from + to, Number(count)]))
  return JSON.parse(data('flights-20k.json')).map((flight) => {
    const { city, state } = airports.get(flight.origin)
    return JSON.stringify({ ...flight, city, state, routeFlights: routes.get(flight.origin + flight.destination) })
  })
}

it('enriches every flight in order and totals the delays, also when run again', { timeout: 120_000 }, async () => {
  const folder = tempDir()
  for (const _ of ['first run', 'second run']) {
    const { stdout, stderr } = await run('npm', ['start', '--silent', '--', folder])
    expect(stderr).toBe('')
    expect(stdout).toMatch(/^CA +2380 +21109\nTX +2400 +17639$/m)
    expect(stdout).toMatch(/^Route lookups +20000$/m)
    expect(stdout).toMatch(/^Calls to the service +(\d+), of which [1-9]\d* were retries\nThe service saw +\1 calls/m)

    const rows = readFileSync(join(folder, 'flights.ndjson'), 'utf8').trimEnd().split('\n')
    expect(rows).toHaveLength(20_000)
    expect(rows).toEqual(expectedRows())

    const delays = await openTable(levelTable({ name: 'delays' }), { stateDir: join(folder, 'state'), app: 'flights' })
    expect(await delays.get('TX')).toEqual({ flights: 2400, minutes: 17_639 })
    expect(await delays.get('CA')).toEqual({ flights: 2380, minutes: 21_109 })
    await delays.close()
  }
})

it('type-checks under strict', async () => {
  await expect(run('npx', ['tsc', '--project', 'examples'])).resolves.toEqual({ stdout: '', stderr: '' })
})
