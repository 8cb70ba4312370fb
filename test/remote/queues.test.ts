import { getEventListeners } from 'node:events'
import { describe, expect, it, vi } from 'vitest'
import { advance, failure, finish, range, watch } from '../support/tables.js'
import { CALLS, codeOf, setUp } from './support.js'

describe('bounds', () => {
  it.each([
    [undefined, 64],
    [2, 2],
  ])('with maxConcurrency %s keep %i calls in flight', async (maxConcurrency, peak) => {
    const { store, table } = await setUp({ maxConcurrency, form: 'single', latency: 10 })
    await finish(Promise.all([table.getAll(range(100)), table.deleteAll(range(100).map(String))]))
    expect([store.peak, store.calls.length]).toEqual([peak, 200])
  })

  it('do not let reads starve a write', async () => {
    const { store, table } = await setUp({ maxConcurrency: 1, form: 'single', latency: 10 })
    await finish(Promise.all([table.getAll(range(50)), table.put('a', 1)]))
    expect(store.calls.findIndex(({ type }) => type === 'put')).toBeLessThan(3)
  })

  it.each(CALLS)('refuse %s at once past maxQueued, until there is room', async (_, __, call) => {
    const { table, count } = await setUp({ maxQueued: 2 })
    const accepted = Promise.all([call(table, 'a'), call(table, 'b')])
    const error = await failure(call(table, 'c'))
    expect([codeOf(error), error.retriable, await count('queued_operations')]).toEqual(['QUEUE_FULL', true, 2])
    await finish(accepted)
    await finish(call(table, 'c'))
  })

  it('count what is backing off as queued', async () => {
    const { store, table } = await setUp({ maxQueued: 1, retry: {} })
    store.fail('get')
    void failure(table.get('a'))
    await advance(10)
    await expect(table.get('b')).rejects.toMatchObject({ code: 'QUEUE_FULL' })
  })

  it('leave room for others beside a huge bulk call', async () => {
    const { table } = await setUp({ maxQueued: 20 })
    const [, value] = await finish(Promise.all([table.deleteAll(range(1000)), table.get('a')]))
    expect(value).toEqual({ n: 1 })
  })

  it('settle every call through timeouts, throws and overflow, and then serve a new one', async () => {
    const get = (key) => (key === 'a' ? 'fine' : key % 2 ? new Promise(() => {}) : Promise.reject(new Error('down')))
    const options = { maxConcurrency: 2, maxQueued: 10, timeout: 50, retry: {}, form: 'single', functions: { get } }
    const { table, count } = await setUp(options)
    const errors = await finish(Promise.all(range(30).map((key) => failure(table.get(key)))))
    expect(new Set(errors.map(codeOf))).toEqual(new Set(['STORE_FAILED', 'TIMEOUT', 'QUEUE_FULL']))
    expect([await count('queued_operations'), await count('store_calls_in_flight')]).toEqual([0, 0])
    expect(await finish(table.get('a'))).toBe('fine')
  })
})

describe.each(CALLS)('aborting %s', (_, type, call) => {
  const retry = { delay: 1000, idempotentUpdates: true }

  it.each([
    ['an attempt', { latency: 1000 }, 1],
    ['a backoff', {}, 1],
    ['a wait for credits', { rateLimit: { read: 1, write: 1 } }, 0],
    ['a wait for a slot', { maxConcurrency: 1, latency: 1000 }, 0],
    ['a wait for its batch', { batch: { maxDelay: 1000 } }, 0],
  ])('during %s rejects at once, with no further attempt', async (_, options, attempts) => {
    const { store, table, count } = await setUp({ retry, ...options })
    const controller = new AbortController()
    store.fail(type, { key: 'a' })
    void call(table, 'b')
    await advance(5)
    const outcome = watch(call(table, 'a', { signal: controller.signal }))
    await advance(100)
    controller.abort('enough')
    await advance(0)
    expect(outcome.error).toMatchObject({ code: 'ABORTED', cause: 'enough' })
    await advance(60_000)
    expect(store.batches(type).filter((keys) => keys.includes('a'))).toHaveLength(attempts)
    expect([await count('queued_operations'), await count('store_calls_in_flight')]).toEqual([0, 0])
  })

  it('leaves the rest of its batch to be retried', async () => {
    const { store, table } = await setUp({ retry })
    const controller = new AbortController()
    store.fail(type, { times: 1 })
    const calls = Promise.all([failure(call(table, 'a', { signal: controller.signal })), call(table, 'b')])
    await advance(100)
    controller.abort()
    await finish(calls)
    expect(store.batches(type)).toEqual([['a', 'b'], ['b']])
  })

  it('leaves no timer behind', async () => {
    const { store, table } = await setUp({ retry })
    const controller = new AbortController()
    store.fail(type)
    const outcome = failure(call(table, 'a', { signal: controller.signal }))
    await advance(100)
    controller.abort()
    await outcome
    await advance(1)
    expect(vi.getTimerCount()).toBe(0)
  })
})

it('puts one listener on a signal that many calls share', async () => {
  const { table } = await setUp()
  const { signal } = new AbortController()
  await finish(Promise.all(range(50).map((key) => table.get(key, { signal }))))
  expect(getEventListeners(signal, 'abort')).toHaveLength(1)
})
