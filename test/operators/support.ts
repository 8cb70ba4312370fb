import { levelTable, memoryStream, openTable, runApp, streamApp } from 'sidetable'
import { onTestFinished, vi } from 'vitest'
import { entriesOf, isolated, logStream, start } from '../runtime/support.js'

/** Runs `input`, a stream or an array, through the operators that `build` adds, and gives the output stream. */
export async function through(input, build, options = {}) {
  const out = memoryStream('out')
  const stream = Array.isArray(input) ? memoryStream('in', input) : input
  await runApp(
    streamApp('job', (graph) => build(graph.input(stream)).sendTo(out)),
    isolated(options),
  )
  return out
}

export const valuesThrough = async (input, build, options) => (await through(input, build, options)).values

export const itself = (value) => value
export const theRecord = (_, record) => record

/** Fakes the timers and the date, which starts at `now`. */
export function fakeDate(now = 0) {
  vi.useFakeTimers({ now, toFake: ['setTimeout', 'clearTimeout', 'setInterval', 'clearInterval', 'Date'] })
  onTestFinished(() => void vi.useRealTimers())
}

/** Starts a job whose result goes to the array that it gives. */
export async function running(build, options = isolated()) {
  const out = memoryStream('out')
  const app = streamApp('job', (graph) => build(graph).sendTo(out))
  return { values: out.values, runner: await start(app, options) }
}

/** Runs a graph to its end, and gives its result. */
export async function resultOf(build, options = isolated()) {
  const { values, runner } = await running(build, options)
  await runner.waitForFinish()
  return values
}

/** A stream whose partitions are the given streams. */
export const partitioned = (name, parts) => ({
  name,
  partitions: parts.length,
  resumable: true,
  read: (request) => parts[request.partition].read(request),
})

export const live = (name, options) => logStream(name, [], { live: true, ...options })
export const counting = { initial: () => 0, fold: (count) => count + 1 }
export const brief = (panes) => panes.map(({ start, value, timing }) => [start, timing, value])

/** The rows that a job left in an operator's table. */
export async function stateRows(name, { stateDir }, partition = undefined) {
  const table = await openTable(levelTable({ name }), { stateDir, app: 'job', partition })
  return entriesOf(table).finally(() => table.close())
}
