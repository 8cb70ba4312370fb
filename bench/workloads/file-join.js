import { once } from 'node:events'
import { appendFileSync, createReadStream, createWriteStream, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { finished } from 'node:stream/promises'
import { crc32 } from 'node:zlib'
import { rateOf, ratio } from '../measure.js'

const DATA = new URL('../data/', import.meta.resolve('vega-datasets'))
const AIRPORTS = new URL('airports.csv', DATA)
const MILLION = 1_000_000

const enrich = (flight, airport) => ({ ...flight, city: airport.city, state: airport.state })
const inputFile = (folder, count) => join(folder, `flights-${count}.ndjson`)
const sample = () => JSON.parse(readFileSync(new URL('flights-20k.json', DATA)))
const toLines = (values) => values.map((value) => `${JSON.stringify(value)}\n`).join('')

async function readAirports() {
  const { parse } = await import('csv-parse/sync')
  return new Map(parse(readFileSync(AIRPORTS), { columns: true }).map((airport) => [airport.iata, airport]))
}

function writeInput(folder, count) {
  const flights = sample()
  const lines = toLines(flights)
  writeFileSync(inputFile(folder, count), '')
  for (let written = 0; written < count; written += flights.length) appendFileSync(inputFile(folder, count), lines)
}

async function checkOutput(file, count) {
  const [flights, airports] = [sample(), await readAirports()]
  const lines = Buffer.from(toLines(flights.map((flight) => enrich(flight, airports.get(flight.origin)))))
  let [expected, found] = [0, 0]
  for (let written = 0; written < count; written += flights.length) expected = crc32(lines, expected)
  for await (const chunk of createReadStream(file)) found = crc32(chunk, found)
  if (found !== expected) throw new Error('the output is wrong')
}

async function measured(folder, count, run) {
  const output = join(folder, 'enriched.ndjson')
  const rate = await rateOf(count, () => run(inputFile(folder, count), output))
  await checkOutput(output, count)
  rmSync(output)
  return rate
}

async function withSidetable(folder, count) {
  const { fileStream, levelTable, runApp, streamApp } = await import('sidetable')
  const airports = levelTable({ name: 'airports', sideInputs: [fileStream(AIRPORTS, { key: 'iata' })] })
  return measured(folder, count, (input, output) => {
    const app = streamApp('file-join', (graph) => {
      graph
        .input(fileStream(input))
        .join(airports, (flight) => flight.origin, enrich)
        .sendTo(fileStream(output))
    })
    return runApp(app, { stateDir: join(folder, 'state'), reset: true, commitInterval: 1000 })
  })
}

/** A chunk at a time, which is a good deal quicker than readline. */
async function byHand(input, outputFile) {
  const airports = await readAirports()
  const output = createWriteStream(outputFile)
  let rest = ''
  for await (const chunk of createReadStream(input, 'utf8')) {
    const lines = (rest + chunk).split('\n')
    rest = lines.pop()
    let text = ''
    for (const line of lines) {
      const flight = JSON.parse(line)
      text += `${JSON.stringify(enrich(flight, airports.get(flight.origin)))}\n`
    }
    if (!output.write(text)) await once(output, 'drain')
  }
  await finished(output.end())
}

export const fileJoin = {
  title: '1 million flights, NDJSON file to file, joined with a LevelDB side input, committing every second',
  prepare: ({ folder }) => writeInput(folder, MILLION),
  contestants: {
    sidetable: ({ folder }) => withSidetable(folder, MILLION),
    'a loop over a Map, no commits': ({ folder }) => measured(folder, MILLION, byHand),
  },
  compare: (results) => [ratio(results, 0.7)],
}

export const fileJoinScaling = {
  title: 'The file join at ten times the size',
  maxRounds: 3,
  prepare({ folder }) {
    for (const count of [MILLION, 10 * MILLION]) writeInput(folder, count)
  },
  contestants: {
    '1 million': ({ folder }) => withSidetable(folder, MILLION),
    '10 million': ({ folder }) => withSidetable(folder, 10 * MILLION),
  },
  compare(results) {
    const times = (10 * results['1 million']['a second']) / results['10 million']['a second']
    return [`${times.toFixed(1)}× the time (aim: at most 11×)`]
  },
}
