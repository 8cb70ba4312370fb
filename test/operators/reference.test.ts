import fc from 'fast-check'
import { memoryStream } from 'sidetable'
import { expect, it } from 'vitest'
import { isolated, logStream } from '../runtime/support.js'
import { partitioned, resultOf } from './support.js'

// Event-time operators against a reference that sees all messages at once. A source is one partition of one input.

const RUNS = { seed: 20_261_221, numRuns: Number(process.env.CASES ?? 40) }
const timestamp = ({ at }) => at
const sorted = (values) => values.map((value) => JSON.stringify(value)).sort()
const idsOf = (messages) => messages.map(({ id }) => id).sort()

const source = fc.array(fc.tuple(fc.integer({ min: -8, max: 12 }), fc.nat(2)), { maxLength: 25, size: 'max' })
const jobs = fc.record({
  inputs: fc.array(fc.array(source, { minLength: 1, maxLength: 3 }), { minLength: 2, maxLength: 2 }),
  length: fc.integer({ min: 1, max: 15 }),
  lateness: fc.nat(12),
  concurrency: fc.constantFrom(1, 1024),
  delays: fc.array(fc.nat(2), { minLength: 1, maxLength: 5 }),
})

/** Times wander forwards. `latest` is the greatest so far that the message's source has sent to its task. */
function messagesOf(steps, input, partition, tasks) {
  const latest = Array(tasks).fill(-Infinity)
  let at = 0
  return steps.map(([step, key], offset) => {
    at += step
    latest[key % tasks] = Math.max(latest[key % tasks], at)
    return { id: `${input}.${partition}.${offset}`, input, key, at, latest: latest[key % tasks] }
  })
}

async function play({ inputs, lateness, concurrency, delays }, isLate, build) {
  const tasks = Math.max(...inputs.map(({ length }) => length))
  const sources = inputs.map((parts, input) =>
    parts.map((steps, partition) => messagesOf(steps, input, partition, tasks)),
  )
  const lateTo = memoryStream('late')
  let calls = 0
  async function dawdle(message) {
    for (let turns = delays[calls++ % delays.length]; turns > 0; turns--) await new Promise(setImmediate)
    return message
  }
  const streams = sources.map((parts, input) => {
    const logs = parts.map((messages) => logStream('part', messages, { batchSize: 4 }))
    return { ...partitioned(`input ${input}`, logs), partitionOf: (key) => key % parts.length }
  })
  const results = await resultOf(
    (graph) =>
      build(
        streams.map((stream) => graph.input(stream).mapAsync(dawdle)),
        { id: 'operator', lateness, lateTo },
      ),
    isolated({ concurrency }),
  )
  const all = sources.flat(2)
  expect(idsOf(lateTo.values)).toEqual(idsOf(all.filter(isLate)))
  return { results: sorted(results), kept: all.filter((message) => !isLate(message)) }
}

const byKey = (stream, id) => stream.partitionBy(({ key }) => key, { id: `by key ${id}` })
const windowed =
  (options) =>
  ([a, b], common) =>
    byKey(a.merge(b), 0)
      .window({ ...common, ...options, timestamp, key: (_, key) => key })
      .map(({ key, start, end, value }) => [key, start, end, idsOf(value)])

/** Cuts each key's messages, in order of time, wherever `belong` says that two neighbours do not. */
function groups(messages, belong) {
  const all = []
  for (const message of messages.toSorted((a, b) => a.key - b.key || a.at - b.at)) {
    const last = all.at(-1)?.at(-1)
    if (last?.key === message.key && belong(last.at, message.at)) all.at(-1).push(message)
    else all.push([message])
  }
  return all
}

const holds = (check) => () => fc.assert(fc.asyncProperty(jobs, check), RUNS)

it(
  'gives the tumbling windows of the reference',
  { timeout: 600_000 },
  holds(async (job) => {
    const startOf = (at) => Math.floor(at / job.length) * job.length
    const isLate = ({ at, latest }) => startOf(at) + job.length + job.lateness <= latest
    const { results, kept } = await play(job, isLate, windowed({ tumbling: job.length }))
    const paneOf = (all) => [all[0].key, startOf(all[0].at), startOf(all[0].at) + job.length, idsOf(all)]
    expect(results).toEqual(sorted(groups(kept, (a, b) => startOf(a) === startOf(b)).map(paneOf)))
  }),
)

const isBehind =
  ({ lateness }) =>
  ({ at, latest }) =>
    latest - at > lateness

it(
  'gives the sessions of the reference',
  { timeout: 600_000 },
  holds(async (job) => {
    const { results, kept } = await play(job, isBehind(job), windowed({ session: job.length }))
    const paneOf = (all) => [all[0].key, all[0].at, all.at(-1).at + job.length, idsOf(all)]
    expect(results).toEqual(sorted(groups(kept, (a, b) => b - a < job.length).map(paneOf)))
  }),
)

it(
  'gives the pairs of the reference',
  { timeout: 600_000 },
  holds(async (job) => {
    const { results, kept } = await play(job, isBehind(job), ([left, right], common) => {
      const options = { ...common, ttl: job.length, timestamp: [timestamp, timestamp] }
      return byKey(left, 0).joinStream(byKey(right, 1), (a, b) => [a.id, b.id], options)
    })
    const match = (a, b) => a.input < b.input && a.key === b.key && Math.abs(a.at - b.at) <= job.length
    expect(results).toEqual(sorted(kept.flatMap((a) => kept.filter((b) => match(a, b)).map((b) => [a.id, b.id]))))
  }),
)
