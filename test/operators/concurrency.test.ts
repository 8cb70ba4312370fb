import fc from 'fast-check'
import {
  cachingTable,
  customTable,
  levelTable,
  memoryStream,
  memoryTable,
  RecordNotFoundError,
  remoteTable,
  runApp,
  streamApp,
} from 'sidetable'
import { expect, it } from 'vitest'
import { isolated, range } from '../runtime/support.js'
import { build, expected, graphs } from './model.js'

/** A store whose calls take effect, and are answered, after so many turns of the event loop each. */
function unevenStore(name, delays) {
  const rows = new Map()
  let calls = 0
  const wait = async () => {
    for (let turns = delays[calls++ % delays.length]; turns > 0; turns--) await new Promise(setImmediate)
  }
  const late =
    (action) =>
    async (...args) => {
      await wait()
      const result = action(...args)
      await wait()
      return result
    }
  const write = {
    put: late((key, value) => void rows.set(key, value)),
    insert: late((key, value) => void (rows.has(key) || rows.set(key, value))),
    delete: late((key) => void rows.delete(key)),
    update: late((key, { increment }) => {
      if (!rows.has(key)) throw new RecordNotFoundError(key)
      rows.set(key, { n: rows.get(key).n + increment.n })
    }),
  }
  const read = { getAll: late((keys) => keys.map((key) => [key, rows.get(key)])) }
  return { rows, table: remoteTable({ name, read, write }) }
}

function tablesOver(remote, delays, writePolicy) {
  const [memory, level] = [memoryTable({ name: 'memory' }), levelTable({ name: 'level' })]
  const cache = (name, source, more) => cachingTable({ name, source, ttl: Infinity, writePolicy, ...more })
  const open = ({ table }) => {
    const late = () => new Promise(setImmediate).then(() => table(memory))
    return {
      get: async (key) => (await late()).get(key),
      put: async (key, value) => (await late()).put(key, value),
      delete: async (key) => (await late()).delete(key),
    }
  }
  return {
    memory,
    level,
    remote,
    cachedLevel: cache('cachedLevel', level),
    cachedRemote: cache('cachedRemote', remote),
    tieredRemote: cache('tieredRemote', remote, { max: 1, cache: unevenStore('tier', delays).table }),
    custom: customTable({ name: 'custom', tables: [memory], open }),
  }
}

const jobs = fc.record({
  steps: graphs,
  values: fc.array(fc.nat(1000), { minLength: 4, maxLength: 24, size: 'max' }),
  delays: fc.array(fc.nat(3), { minLength: 1, maxLength: 7 }),
  writePolicy: fc.constantFrom('through', 'around'),
})

async function givesWhatTheModelGives({ steps, values, delays, writePolicy }) {
  const store = unevenStore('remote', delays)
  const tables = tablesOver(store.table, delays, writePolicy)
  const [shared, dead, ...taps] = ['shared', 'dead', ...steps.keys()].map((name) => memoryStream(`${name}`))
  const messages = values.map((value, index) => [index % 2, value])
  const inputs = range(2).map((input) =>
    memoryStream(
      `input ${input}`,
      values.filter((_, index) => index % 2 === input),
    ),
  )
  const app = streamApp('job', (graph) => {
    build(
      steps,
      inputs.map((input) => graph.input(input)),
      { tables, shared, taps },
    )
  })
  await runApp(app, isolated({ concurrency: 1024, deadLetters: dead }))
  const model = expected(steps, messages)
  expect(taps.map(({ values }) => values)).toEqual(model.taps)
  expect(shared.values).toEqual(model.shared)
  expect(dead.values.map(({ value }) => value)).toEqual(model.dead)
  expect(store.rows).toEqual(model.rows.remote)
}

it('gives, with 1,024 messages in flight, what one message at a time would', async () => {
  await fc.assert(fc.asyncProperty(jobs, givesWhatTheModelGives), { seed: 20_261_221, numRuns: 150 })
}, 60_000)

it.each([
  ['cachedRemote', 'cachedRemote', 2200],
  ['tieredRemote', 'remote', 60],
  ['remote', 'cachedRemote', 60],
  ['memory', 'custom', 60],
  ['custom', 'memory', 60],
])('lets a read of %s see exactly the earlier writes to %s', async (read, written, count) => {
  const reading = { kind: 'leftJoin', table: read, salt: 1 }
  const writing = { kind: 'update', table: written, salt: 2 }
  // One below the other, and side by side.
  for (const back of [0, 1]) {
    const steps = [
      { ...reading, back: 0 },
      { ...writing, back },
    ]
    await givesWhatTheModelGives({ steps, values: range(count), delays: [1, 0, 2], writePolicy: 'through' })
  }
})
