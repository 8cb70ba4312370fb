import { remoteTable } from 'sidetable'
import { expect, it, vi } from 'vitest'
import { open, range } from '../support/tables.js'

const echo = () => vi.fn((keys) => keys.map((key) => [key, key]))

it('sends a full batch without waiting for the end of the turn', async () => {
  const getAll = echo()
  const table = await open(remoteTable({ name: 'echo', read: { getAll }, batch: { maxSize: 2 } }))
  const reads = range(3).map((key) => table.get(key))
  await new Promise((resolve) => process.nextTick(resolve))
  expect(getAll.mock.calls.map(([keys]) => keys)).toEqual([[0, 1]])
  expect(await Promise.all(reads)).toEqual([0, 1, 2])
})

it('lets the turn end, although full batches keep coming to a store that answers at once', async () => {
  const table = await open(remoteTable({ name: 'echo', read: { getAll: echo() }, batch: { maxSize: 2 } }))
  let turnEnded = false
  let rounds = 0
  setImmediate(() => (turnEnded = true))
  while (!turnEnded && rounds++ < 1000) await table.getAll([0, 1])
  expect(rounds).toBeLessThan(20)
})
