// The job of examples/flights, on topics. Start a broker with `npm run kafka`, and then in another terminal:
//   npm run start:kafka -- [host:port] [state directory]
import { runApp } from 'sidetable'
import { flightsApp } from '../flights/job.js'
import { startRouteService } from '../flights/route-service.js'
import { loadAirports, loadFlights, topicsOn } from './topics.js'
import { totalsByState } from './totals.js'

const [address = '127.0.0.1:9092', stateDir = 'examples/kafka/output/state'] = process.argv.slice(2)

// Each run has new topics, so that a second one does not find every flight twice.
const topics = topicsOn(address.split(','), `flights-${Date.now()}`, { bounded: true })
console.log(`Loaded ${(await loadAirports(topics, { stateDir })).sent} airports into ${topics.airports.name}`)
console.log(`Loaded ${(await loadFlights(topics, { stateDir })).sent} flights into ${topics.flights.name}`)

const service = await startRouteService()
const summary = await runApp(flightsApp(service.url, topics), { stateDir, reset: true }).finally(service.close)
console.log(`Wrote ${summary.sent} flights to ${topics.output.name} in ${(summary.duration / 1000).toFixed(1)} s\n`)

const states = [...(await totalsByState(stateDir))].sort(([, a], [, b]) => b.minutes - a.minutes)
console.log('State  Flights  Minutes of delay')
for (const [state, { flights, minutes }] of states.slice(0, 5)) {
  console.log(`${state.padEnd(5)}  ${String(flights).padStart(7)}  ${String(minutes).padStart(16)}`)
}
