import { AsyncLocalStorage } from 'node:async_hooks'
import { tracingChannel } from 'node:diagnostics_channel'
import { inspect } from 'node:util'
import { openTable, remoteTable } from 'sidetable'
import { expect, it, onTestFinished, vi } from 'vitest'
import { fakeClock } from '../support/tables.js'

const channel = tracingChannel('sidetable:store-call')

function subscribe() {
  const events = []
  const names = ['start', 'end', 'error', 'asyncStart', 'asyncEnd']
  const handlers = Object.fromEntries(names.map((name) => [name, (event) => events.push({ name, ...event })]))
  channel.subscribe(handlers)
  onTestFinished(() => channel.unsubscribe(handlers))
  return { events, ended: () => events.filter(({ name }) => name === 'asyncEnd') }
}

async function tableOver(options) {
  const table = await openTable(remoteTable({ name: 'members', ...options }))
  onTestFinished(() => table.close())
  return table
}

it('publishes one trace for a batch, with neither its keys nor its records', async () => {
  const { events } = subscribe()
  const table = await tableOver({ read: { getAll: (keys) => keys.map((key) => [key, 'record']) } })
  expect(await Promise.all([table.get('a'), table.get('b')])).toEqual(['record', 'record'])
  const call = { table: 'members', operation: 'get', keyCount: 2, attempt: 1 }
  expect(events).toEqual([
    { name: 'start', ...call },
    { name: 'end', ...call },
    { name: 'asyncStart', ...call, failedKeyCount: 0 },
    { name: 'asyncEnd', ...call, failedKeyCount: 0 },
  ])
})

it('traces each attempt, and keeps the text of an error from subscribers but not from the caller', async () => {
  const { events, ended } = subscribe()
  const put = (key, value) => Promise.reject(new Error(`no ${value} for ${key} with password hunter2`))
  const table = await tableOver({ write: { put }, retry: { attempts: 2, delay: 1 } })
  await expect(table.put('alice', 'salary')).rejects.toThrow('no salary for alice')
  expect(ended().map(({ attempt, error }) => [attempt, error.code, error.message])).toEqual([
    [1, 'STORE_FAILED', 'Table "members": put failed with STORE_FAILED'],
    [2, 'STORE_FAILED', 'Table "members": put failed with STORE_FAILED'],
  ])
  expect(events.filter(({ name }) => name === 'error')).toHaveLength(2)
  expect(inspect(events, { depth: null })).not.toMatch(/alice|salary|hunter2/)
})

it('counts the keys that failed, which alone are in the next attempt', async () => {
  const { ended } = subscribe()
  const getAll = (keys) => keys.map((key) => [key, key === 'b' && keys.length > 1 ? new Error('busy') : 1])
  const table = await tableOver({ read: { getAll }, retry: { delay: 1 } })
  await table.getAll(['a', 'b', 'c'])
  expect(ended()).toMatchObject([
    { attempt: 1, keyCount: 3, failedKeyCount: 1 },
    { attempt: 2, keyCount: 1, failedKeyCount: 0 },
  ])
})

it('ends a trace at the timeout, and only once', async () => {
  fakeClock()
  const { ended } = subscribe()
  const table = await tableOver({ read: { get: () => new Promise((done) => setTimeout(done, 500)) }, timeout: 100 })
  const result = table.get('a').catch(({ code }) => code)
  await vi.advanceTimersByTimeAsync(200)
  expect(await result).toBe('TIMEOUT')
  expect(ended()).toMatchObject([{ error: { code: 'TIMEOUT' }, failedKeyCount: 1 }])
  await vi.advanceTimersByTimeAsync(1000)
  expect(ended()).toHaveLength(1)
})

it("does not name a store's own operation or its arguments", async () => {
  const { ended } = subscribe()
  const table = await tableOver({ read: { get() {}, read: () => 'rows' } })
  expect(await table.read('select 1', ['x'])).toBe('rows')
  const call = { table: 'members', operation: 'read', keyCount: 0, attempt: 1, failedKeyCount: 0 }
  expect(ended()).toEqual([{ name: 'asyncEnd', ...call }])
})

it("runs the function in a bound store's context, as a child of the caller's and not of the last attempt's", async () => {
  const spans = new AsyncLocalStorage()
  channel.start.bindStore(spans, ({ attempt }) => `${spans.getStore()} > attempt ${attempt}`)
  onTestFinished(() => channel.start.unbindStore(spans))
  const seen = []
  async function get() {
    await new Promise(setImmediate)
    if (seen.push(spans.getStore()) === 1) throw new Error('busy')
  }
  const table = await tableOver({ read: { get }, retry: { delay: 1 } })
  const after = await spans.run('request', () => table.get('a').then(() => spans.getStore()))
  expect([...seen, after]).toEqual(['request > attempt 1', 'request > attempt 2', 'request'])
})
