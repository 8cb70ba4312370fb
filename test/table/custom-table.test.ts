import { customTable, memoryTable, openTable } from 'sidetable'
import { describe, expect, it, vi } from 'vitest'
import { fakeStore } from '../support/fake-store.js'
import { failure, open, range, remoteOver, turns } from '../support/tables.js'

async function setUp(methods = {}, options = {}) {
  const store = fakeStore({ a: { n: 1 } })
  const table = await open(customTable({ name: 'own', open: () => ({ ...store.single, ...methods }), ...options }))
  return { store, table }
}

describe('a custom table', () => {
  it('never overlaps calls for one key, but does for two', async () => {
    const { store, table } = await setUp()
    const hold = store.hold('put')
    const calls = Promise.all([table.put('a', 1), table.get('a'), table.get('b')])
    await turns()
    expect(store.calls.map(({ type, keys }) => `${type} ${keys}`)).toEqual(['put a', 'get b'])
    hold.release()
    expect(await calls).toEqual([undefined, 1, undefined])
  })

  it('shares a load among concurrent reads without args', async () => {
    const { store, table } = await setUp()
    const values = await Promise.all([...range(3).map(() => table.get('a')), table.get('a', { args: 'x' })])
    expect(values).toEqual(Array(4).fill({ n: 1 }))
    expect(store.calls.map(({ args }) => args)).toEqual([undefined, 'x'])
  })

  it('passes on the signal and args, and takes null for missing', async () => {
    const get = vi.fn(() => null)
    const { table } = await setUp({ get })
    const options = { signal: new AbortController().signal, args: 5 }
    expect(await table.get('a', options)).toBeUndefined()
    expect(get).toHaveBeenCalledWith('a', options)
  })

  it('skips a write that is aborted while it waits, and still flushes', async () => {
    const { store, table } = await setUp()
    const [hold, controller] = [store.hold('put'), new AbortController()]
    void table.put('a', 1)
    const second = failure(table.put('a', 2, { signal: controller.signal }))
    controller.abort()
    expect(await second).toMatchObject({ code: 'ABORTED' })
    await Promise.all([table.flush(), hold.release()])
    expect(store.peek('a')).toBe(1)
  })

  it("wraps its backend's error, which fails a flush but does not skip the backend's", async () => {
    const [flush, cause] = [vi.fn(), new Error('full')]
    const { store, table } = await setUp({ flush })
    store.fail('put', { error: cause })
    const errors = await Promise.all([failure(table.put('a', 1)), failure(table.flush())])
    expect(errors).toMatchObject(Array(2).fill({ code: 'STORE_FAILED', table: 'own', cause }))
    expect(flush).toHaveBeenCalledOnce()
  })

  it('updates with its own merge', async () => {
    const { table } = await setUp({}, { merge: (list, item) => [...list, item] })
    await Promise.all([1, 2].map((item) => table.update('list', item, { default: [0] })))
    expect(await table.get('list')).toEqual([0, 1, 2])
  })

  it.each([() => undefined, async () => ({}), (record) => record.no.such])('refuses the merge %s', async (merge) => {
    const { store, table } = await setUp({}, { merge })
    await expect(table.update('a', 1)).rejects.toMatchObject({ code: 'INVALID_UPDATE' })
    expect(store.peek('a')).toEqual({ n: 1 })
  })

  it.each(['flush', 'close'])('does %s before the tables that it is built from', async (method) => {
    const store = fakeStore()
    const inner = remoteOver(store, { batch: { maxDelay: 60_000 } })
    const backend = ({ table }) => ({ get() {}, flush: () => void table(inner).put('last', 1) })
    await (await open(customTable({ name: 'own', tables: [inner], open: backend })))[method]()
    expect(store.peek('last')).toBe(1)
  })

  it('closes its backend even if flushing fails', async () => {
    const close = vi.fn()
    const backend = { get() {}, flush: () => Promise.reject(new Error('full')), close }
    const table = await openTable(customTable({ name: 'own', open: () => backend }))
    await expect(table.close()).rejects.toThrow('Table "own": full')
    expect(close).toHaveBeenCalledOnce()
  })

  it.each([
    [() => ({}), 'the result of open must be an object with a get method'],
    [({ table }) => table(memoryTable({ name: 'm' })), 'the table "m" is not listed in tables'],
  ])('does not open with %s', async (backend, message) => {
    await expect(open(customTable({ name: 'own', open: backend }))).rejects.toThrow(message)
  })
})

it.each([
  [new Error('connection lost'), true],
  [new TypeError('a bug'), false],
])('takes %s from a backend for an outage: %s', async (cause, retriable) => {
  const table = await open(customTable({ name: 'failing', open: () => ({ get: () => Promise.reject(cause) }) }))
  await expect(table.get('a')).rejects.toMatchObject({ code: 'STORE_FAILED', table: 'failing', cause, retriable })
})
