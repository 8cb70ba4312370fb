import { Registry } from 'prom-client'
import { openTable, remoteTable } from 'sidetable'
import { onTestFinished, vi } from 'vitest'
import { recordingLogger } from './observe.js'

/** Opens a table for the length of the test, with a registry and a logger of its own unless given. */
export async function open(descriptor, options = {}) {
  const table = await openTable(descriptor, { registry: new Registry(), logger: recordingLogger(), ...options })
  onTestFinished(async () => {
    // Under a fake clock, work that the test left pending would never end.
    if (!vi.isFakeTimers()) await table.close()
  })
  return table
}

/** A remote table over a fake store. */
export function remoteOver(store, options = {}) {
  return remoteTable({ name: 'remote', read: store.both, write: store.both, ...options })
}

/** Fakes every timer and clock for the length of the test. Call it before opening a table. */
export function fakeClock() {
  vi.useFakeTimers()
  onTestFinished(() => void vi.useRealTimers())
}

/** Fakes the date alone, which is all that expiry needs, so that LevelDB and batching run as usual. */
export function fakeDate() {
  const now = vi.spyOn(Date, 'now').mockReturnValue(Date.now())
  onTestFinished(() => now.mockRestore())
  return (milliseconds) => void now.mockReturnValue(Date.now() + milliseconds)
}

export const advance = (milliseconds) => vi.advanceTimersByTimeAsync(milliseconds)

/** Runs the fake clock until nothing is scheduled, then gives the promise's result. */
export async function finish(promise) {
  promise.catch(() => {})
  await vi.runAllTimersAsync()
  return promise
}

/** Shows what has become of a promise so far. */
export function watch(promise) {
  const seen = { state: 'pending', value: undefined, error: undefined }
  promise.then(
    (value) => Object.assign(seen, { state: 'resolved', value }),
    (error) => Object.assign(seen, { state: 'rejected', error }),
  )
  return seen
}

/** The error that a promise rejects with. */
export function failure(promise) {
  return promise.then(
    () => Promise.reject(new Error('expected a rejection')),
    (error) => error,
  )
}

/** Lets batches that are due leave and come back, on the real clock. */
export async function turns(count = 5) {
  for (let turn = 0; turn < count; turn++) await new Promise((resolve) => setImmediate(resolve))
}

export const range = (length) => Array.from({ length }, (_, index) => index)
