// Stands in for somebody else's API: it is slow, fails now and then, and enforces a quota.
import { once } from 'node:events'
import { readFile } from 'node:fs/promises'
import { createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import { parse } from 'csv-parse/sync'
import { ROUTES } from './data.js'

const LATENCY = 25
const FAILS_EVERY = 9
const ROUTES_PER_SECOND = 4000

/** `GET /?routes=ATL-LAX,JFK-SFO` answers with the flights a year of each route that it knows. */
export async function startRouteService() {
  const rows: Record<string, string>[] = parse(await readFile(ROUTES), { columns: true })
  const counts = new Map(rows.map((row) => [`${row.origin}-${row.destination}`, Number(row.count)]))
  const seen = { calls: 0, failed: 0, overQuota: 0 }
  let window = { ends: 0, spent: 0 }

  const server = createServer(async (request, response) => {
    const routes = new URL(request.url ?? '', 'http://localhost').searchParams.get('routes')?.split(',') ?? []
    if (Date.now() >= window.ends) window = { ends: Date.now() + 1000, spent: 0 }
    window.spent += routes.length
    const call = ++seen.calls
    const overQuota = window.spent > ROUTES_PER_SECOND
    await sleep(LATENCY)
    if (overQuota) {
      seen.overQuota++
      response.writeHead(429, { 'retry-after': '1' }).end()
    } else if (call % FAILS_EVERY === 0) {
      seen.failed++
      response.writeHead(503).end()
    } else {
      response.end(JSON.stringify(Object.fromEntries(routes.map((route) => [route, counts.get(route)]))))
    }
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  return { url: `http://127.0.0.1:${(server.address() as AddressInfo).port}/`, seen, close: () => server.close() }
}
