import {
  cachingTable,
  fileStream,
  type InputStream,
  levelTable,
  type OutputStream,
  type ReadWriteTable,
  remoteTable,
  streamApp,
  type TableDescriptor,
} from 'sidetable'
import { AIRPORTS, type Airport, FLIGHTS, type Flight } from './data.js'

export interface Streams {
  flights: InputStream<Flight>
  airports: InputStream<Airport, string>
  output: OutputStream
}

export const files: Streams = {
  flights: fileStream<Flight>(FLIGHTS),
  airports: fileStream<Airport, 'iata'>(AIRPORTS, { key: 'iata' }),
  output: fileStream('examples/flights/output/flights.ndjson'),
}

type Totals = { flights: number; minutes: number }

export const delays = levelTable<string, Totals>({ name: 'delays' })

function routeCounts(serviceUrl: string) {
  return cachingTable({
    source: remoteTable<string, number>({
      name: 'routes',
      read: {
        async getAll(routes, { signal }) {
          const response = await fetch(`${serviceUrl}?${new URLSearchParams({ routes: routes.join() })}`, { signal })
          if (response.ok) return Object.entries((await response.json()) as Record<string, number>)
          const retryAfter = Number(response.headers.get('retry-after')) * 1000
          throw Object.assign(new Error(`the route service answered ${response.status}`), { retryAfter })
        },
      },
      batch: { maxSize: 100 },
      rateLimit: { read: 3000 },
      retry: { attempts: 5, delay: 20 },
      timeout: 2000,
    }),
    ttl: 60_000,
    missingTtl: 60_000,
  })
}

/** Any writable table can keep the totals: one in Redis, PostgreSQL or Couchbase works as well. */
export function flightsApp(
  serviceUrl: string,
  { flights = files.flights, airports = files.airports, output = files.output }: Partial<Streams> = {},
  totals: TableDescriptor<ReadWriteTable<string, Totals>> = delays,
) {
  return streamApp('flights', (graph) => {
    graph
      .input(flights)
      .join(
        levelTable<string, Airport>({ name: 'airports', sideInputs: [airports] }),
        (flight) => flight.origin,
        (flight, { city, state }) => ({ ...flight, city, state }),
      )
      .leftJoin(
        routeCounts(serviceUrl),
        (flight) => `${flight.origin}-${flight.destination}`,
        (flight, routeFlights) => ({ ...flight, routeFlights }),
      )
      .sendUpdateTo(totals, (flight) => ({
        key: flight.state,
        update: { increment: { flights: 1, minutes: flight.delay } },
        default: { flights: 0, minutes: 0 },
      }))
      .sendTo(output)
  })
}
