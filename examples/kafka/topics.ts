import { type InputStream, type OutputStream, type RunOptions, runApp, streamApp } from 'sidetable'
import { kafkaStream } from 'sidetable/kafka'
import type { Airport, Flight } from '../flights/data.js'
import { files } from '../flights/job.js'

export const PARTITIONS = 4

/** The flights job's three streams, as topics. With `partitions`, each is created when it is first used. */
export function topicsOn(brokers: string[], prefix: string, { bounded = false } = {}) {
  const shared = { brokers, partitions: PARTITIONS, compression: 'lz4' } as const
  return {
    flights: kafkaStream<Flight>(`${prefix}-departures`, { ...shared, bounded }),
    airports: kafkaStream<Airport>(`${prefix}-airports`, shared),
    output: kafkaStream(`${prefix}-enriched`, shared),
  }
}

type Topics = ReturnType<typeof topicsOn>

// Both are keyed by airport, so a flight reaches the task that has its origin.
export const loadAirports = (topics: Topics, options: RunOptions) =>
  copy('load-airports', files.airports, topics.airports, (airport) => airport.iata, options)

export const loadFlights = (topics: Topics, options: RunOptions) =>
  copy('load-flights', files.flights, topics.flights, (flight) => flight.origin, options)

function copy<V>(
  name: string,
  file: InputStream<V>,
  topic: OutputStream<V>,
  keyOf: (value: V) => string,
  options: RunOptions,
) {
  const app = streamApp(name, (graph) => {
    graph.input(file).sendTo(topic, keyOf)
  })
  return runApp(app, { ...options, reset: true })
}
