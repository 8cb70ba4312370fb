import { EventEmitter, once } from 'node:events'
import { readFileSync, renameSync, writeFileSync } from 'node:fs'
import { Registry } from 'prom-client'
import { createRunner, remoteTable, taskApp } from 'sidetable'
import { onTestFinished, vi } from 'vitest'
import { recordingLogger } from '../support/observe.js'
import { tempDir } from '../support/temp.js'

const realSetTimeout = setTimeout
const pause = (delay) => new Promise((resolve) => realSetTimeout(resolve, delay))

export const range = (count) => Array.from({ length: count }, (_, index) => index)

/** Run options that share nothing with another test. */
export function isolated(options = {}) {
  return { stateDir: tempDir(), registry: new Registry(), logger: recordingLogger(), ...options }
}

/** A running job, which is stopped when the test ends. */
export async function start(app, options = isolated()) {
  const runner = createRunner(app, options)
  onTestFinished(() => runner.stop().catch(() => {}))
  await runner.run()
  return runner
}

/** An application of one input, whose tasks only process. */
export function appOf(input, process, parts = {}) {
  return taskApp('job', {
    inputs: [input],
    ...parts,
    task: (context) => ({
      process: (message, collector, coordinator) => process(message, { ...context, collector, coordinator }),
    }),
  })
}

/** Leaves `setImmediate` real, as the run loop and batches give way through it. */
export function fakeClock() {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'setInterval', 'clearInterval', 'performance'] })
  onTestFinished(() => void vi.useRealTimers())
}

/** Lets all that needs neither a timer nor the disk happen. */
export async function settle() {
  for (let turn = 0; turn < 20; turn++) await new Promise(setImmediate)
}

export async function advance(time) {
  await settle()
  await vi.advanceTimersByTimeAsync(time)
  await settle()
}

/** Unlike `vi.waitFor`, it leaves a fake clock alone. */
export async function until(condition) {
  for (const deadline = Date.now() + 10_000; !(await condition()); await pause(2)) {
    if (Date.now() > deadline) throw new Error(`Never came true: ${condition}`)
  }
}

/** A promise that the test settles. */
export function gate() {
  const methods = {}
  return Object.assign(new Promise((open, fail) => Object.assign(methods, { open, fail })), methods)
}

export const failureOf = (promise) =>
  promise.then(
    () => Promise.reject(new Error('It did not fail')),
    (error) => error,
  )

/** A resumable stream over an array. If `live`, it waits for `push` until `end` or `fail`. */
export function logStream(name, values = [], { key = () => undefined, live = false, batchSize = 100 } = {}) {
  const changes = new EventEmitter()
  let failure
  const changing =
    (change) =>
    (...args) => {
      change(...args)
      changes.emit('change')
    }
  const stream = {
    name,
    resumable: true,
    /** How many records have been read from it, and where each read began. */
    given: 0,
    starts: [],
    push: changing((...more) => values.push(...more)),
    end: changing(() => (live = false)),
    fail: changing((error) => (failure = error)),
    async *read({ checkpoint, signal }) {
      let next = Number(checkpoint ?? 0)
      stream.starts.push(next)
      while (!failure) {
        const from = next
        const records = values
          .slice(from, from + batchSize)
          .map((value, index) => ({ offset: from + index, key: key(value), value }))
        next += records.length
        stream.given += records.length
        const lag = values.length - next
        yield { records, lag, caughtUp: live && lag === 0, checkpoint: (count) => String(from + count) }
        if (next < values.length || failure) continue
        if (!live) return
        await once(changes, 'change', { signal })
      }
      throw failure
    },
  }
  return stream
}

/** A remote table over a map. `before(operation, keys, call)` may delay or fail a call. */
export function mapStore(name, entries = [], { before = () => {}, ...options } = {}) {
  const rows = new Map(entries)
  const calls = []
  const enter = (operation, keys, call) => {
    calls.push({ operation, keys, args: call.args })
    return before(operation, keys, call)
  }
  const read = {
    async getAll(keys, call) {
      await enter('get', keys, call)
      return keys.map((key) => [key, rows.get(key)])
    },
  }
  const write = {
    async put(key, value, call) {
      await enter('put', [key], call)
      rows.set(key, value)
    },
    async delete(key, call) {
      await enter('delete', [key], call)
      rows.delete(key)
    },
    async update(key, { increment }, call) {
      await enter('update', [key], call)
      rows.set(key, { n: (rows.get(key)?.n ?? 0) + increment.n })
    },
  }
  return { table: remoteTable({ name, read, write, ...options }), rows, calls }
}

export const ndjson = (values) => values.map((value) => `${JSON.stringify(value)}\n`).join('')

export const readNdjson = (path) =>
  readFileSync(path, 'utf8')
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line))

export function replaceFile(path, text) {
  writeFileSync(`${path}.new`, text)
  renameSync(`${path}.new`, path)
}

export async function entriesOf(table) {
  const entries = []
  for await (const entry of table.all()) entries.push(entry)
  return entries
}
