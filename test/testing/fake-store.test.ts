import { Registry } from 'prom-client'
import { openTable, remoteTable } from 'sidetable'
import { fakeStore } from 'sidetable/testing'
import { expect, it, onTestFinished } from 'vitest'

async function open(store, options = {}) {
  const descriptor = remoteTable({ name: 'records', read: store, write: store, ...options })
  const table = await openTable(descriptor, { registry: new Registry() })
  onTestFinished(() => table.close())
  return table
}

it('records its calls, but not those that go behind the table', async () => {
  const store = fakeStore([], { answer: (operation, args) => `${operation} ${args}` })
  const table = await open(store)
  await table.putAll([
    ['a', 1],
    ['b', 2],
  ])
  store.set('a', null)
  expect(await table.get('a', { args: 'x' })).toBeUndefined()
  expect(await table.read('count', 'all')).toBe('count all')
  expect([...store]).toEqual([['b', 2]])
  expect(store.calls).toEqual([
    { method: 'putAll', keys: ['a', 'b'], values: [1, 2] },
    { method: 'get', keys: ['a'], values: [], args: 'x' },
    { method: 'read', keys: [], values: ['count'], args: 'all' },
  ])
})

it('compares keys by value, and copies records', async () => {
  const store = fakeStore([[['a', 1], { tags: [] }]])
  const record = await (await open(store)).get(['a', 1])
  record.tags.push('changed')
  expect([store.peek(['a', 1]), store.peek(['a', '1'])]).toEqual([{ tags: [] }, undefined])
})

it('fails one operation until it recovers, or one key so many times', async () => {
  const store = fakeStore({ a: 1, b: 2 })
  const table = await open(store)
  store.fail({ operation: 'put' })
  await expect(table.put('a', 3)).rejects.toMatchObject({ retriable: true })
  expect(await table.get('a')).toBe(1)
  store.recover()
  await table.put('a', 3)
  store.fail({ key: 'b', times: 1, error: new Error('only b') })
  expect(await Promise.allSettled([table.get('a'), table.get('b')])).toMatchObject([
    { value: 3 },
    { reason: { cause: { message: 'only b' } } },
  ])
  expect(await table.get('b')).toBe(2)
})

it('can apply a write and lose the answer', async () => {
  const store = fakeStore({ a: 1 }, { merge: (total, step) => total + step })
  store.fail({ applied: true })
  await expect((await open(store)).update('a', 2)).rejects.toThrow('down')
  expect(store.peek('a')).toBe(3)
})

it('is as slow as it is told, and drops a call that times out', async () => {
  const store = fakeStore({ a: 1 }, { latency: ({ method }) => (method === 'put' ? Infinity : 0) })
  const table = await open(store, { timeout: 20 })
  await expect(table.put('a', 2)).rejects.toMatchObject({ code: 'TIMEOUT' })
  expect(await table.get('a')).toBe(1)
})

it('refuses misuse', () => {
  expect(() => fakeStore(['a'])).toThrow('the records must be')
  expect(() => fakeStore([], { latency: -1 })).toThrow('latency')
  expect(() => fakeStore().fail({ operation: 'getAll' })).toThrow('operation must be')
})
