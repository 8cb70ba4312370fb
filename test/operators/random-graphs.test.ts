import fc from 'fast-check'
import { levelTable, memoryStream, runApp, streamApp } from 'sidetable'
import { expect, it } from 'vitest'
import { isolated, mapStore, range } from '../runtime/support.js'

// A message is { at, n }. Each step hangs from an input or an earlier step, and may take in a second.

const mix = (n, salt) => (n * 31 + salt * 17 + 5) % 1009
const timestamp = ({ at }) => at
const change = ({ at, n }, salt) => ({ at, n: mix(n, salt) })

const windowOf =
  (kind) =>
  (stream, { id, salt, shared }) =>
    stream
      .window({
        id,
        [kind]: 5 + salt,
        timestamp,
        lateness: 1 + (salt % 7),
        key: salt % 2 ? ({ n }) => n % 2 : undefined,
        early: salt % 3 ? { count: 3, time: 4 } : undefined,
        late: salt % 4 ? { count: 2 } : undefined,
        mode: salt % 5 ? 'accumulating' : 'discarding',
        lateTo: salt > 15 ? shared : undefined,
        initial: () => 0,
        fold: (sum, { n }) => mix(sum, n),
      })
      .map(({ end, value }) => ({ at: end, n: value }))

const STEPS = {
  mapAsync: (stream, { salt, wait }) => stream.mapAsync((value) => wait().then(() => change(value, salt))),
  flatMapAsync: (stream, { salt, wait }) =>
    stream.flatMapAsync((value) => wait().then(() => [value, change(value, salt)].slice(value.n % 3))),
  throw: (stream, { salt }) => stream.map((value) => (mix(value.n, salt) % 5 ? value : JSON.parse('{'))),
  sink(stream, { shared, wait }) {
    stream.sink((value, _, { collector }) => wait().then(() => collector.send(shared, value)), { outputs: [shared] })
    return stream
  },
  send: (stream, { shared }) => stream.sendTo(shared),
  put: (stream, { table }) => stream.sendTo(table, ({ n }) => n % 3),
  join: (stream, { table, salt }) =>
    stream.leftJoin(
      table,
      ({ n }) => n % 3,
      (value, record) => change(value, record?.n ?? 0),
      { retryMiss: salt % 2 ? { delay: 0 } : undefined },
    ),
  merge: (stream, { other }) => stream.merge(other),
  broadcast: (stream, { id }) => stream.broadcast({ id }),
  tumbling: windowOf('tumbling'),
  session: windowOf('session'),
  joinStream(stream, { id, other, salt }) {
    const [left, right] = [stream, other].map((side, at) => side.partitionBy(({ n }) => n % 4, { id: `${id}-${at}` }))
    const options = { id, ttl: 2, lateness: salt, timestamp: [timestamp, timestamp] }
    return left.joinStream(right, (a, b) => change(a, b.n), options)
  },
}

const backs = fc.constantFrom(0, 0, 0, 1, 2, 5, 9)
const jobs = fc.record({
  steps: fc.array(
    fc.record({ kind: fc.constantFrom(...Object.keys(STEPS)), salt: fc.nat(20), back: backs, otherBack: backs }),
    { minLength: 3, maxLength: 9, size: 'max' },
  ),
  messages: fc.array(fc.tuple(fc.nat(9), fc.nat(1000)), { minLength: 6, maxLength: 24, size: 'max' }),
  delays: fc.array(fc.nat(3), { minLength: 1, maxLength: 7 }),
  isRemote: fc.boolean(),
})

async function outcome({ steps, messages, delays, isRemote }, concurrency) {
  let calls = 0
  async function wait() {
    for (let turns = delays[calls++ % delays.length]; turns > 0; turns--) await new Promise(setImmediate)
  }
  const table = isRemote ? mapStore('table', [], { before: wait }).table : levelTable({ name: 'table' })
  const [shared, deadLetters, ...taps] = ['shared', 'dead', ...steps.keys()].map((name) => memoryStream(`${name}`))
  const values = messages.map(([jitter, n], index) => ({ at: index * 2 - jitter, n }))
  const app = streamApp('job', (graph) => {
    // One input in two, because when the end of an input is noticed is up to the clock.
    const input = graph.input(memoryStream('in', values))
    const places = range(2).map((half) => input.filter(({ n }) => n % 2 === half))
    steps.forEach(({ kind, salt, back, otherBack }, index) => {
      const [stream, other] = [back, otherBack].map((count) => places[Math.max(0, index + 1 - count)])
      places.push(STEPS[kind](stream, { id: `step-${index}`, salt, other, table, shared, wait }).sendTo(taps[index]))
    })
  })
  await runApp(app, isolated({ concurrency, deadLetters }))
  return [shared, deadLetters, ...taps].map(({ messages }) => messages)
}

it('gives the same with 1 and with 1,024 messages in flight, through windows, merges and stream joins', async () => {
  const property = fc.asyncProperty(jobs, async (job) => {
    expect(await outcome(job, 1024)).toEqual(await outcome(job, 1))
  })
  await fc.assert(property, { seed: 20_261_221, numRuns: Number(process.env.CASES ?? 30) })
}, 600_000)
