import { RecordNotFoundError } from 'sidetable'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { fakeStore } from '../support/fake-store.js'
import { advance, failure, finish, open, remoteOver } from '../support/tables.js'
import { CALLS, codeOf, gaps, READS, REPLACEMENTS, setUp, UPDATES } from './support.js'

/** Reads from a store that stays down. */
async function outage(retry, { error = new Error('down'), ...options } = {}) {
  const context = await setUp({ retry, ...options })
  context.store.fail('get', { error })
  return { ...context, error: await finish(failure(context.table.get('a'))) }
}

function randomly(...values) {
  const random = vi.spyOn(Math, 'random').mockImplementation(() => values.shift() ?? 0)
  onTestFinished(() => random.mockRestore())
}

describe('backoff', () => {
  it.each([
    [undefined, []],
    [{}, [100, 200]],
    [{ attempts: 1 }, []],
    [{ attempts: 10 }, [100, 200, 400, 800, 1600, 3200, 6400, 10_000, 10_000]],
    [{ attempts: 5, delay: 10, maxDelay: 30 }, [10, 20, 30, 30]],
    [{ attempts: 4, backoff: 'fixed', delay: 50 }, [50, 50, 50]],
    [{ maxTime: 1000 }, [100, 200, 400, 300]],
    [{ maxTime: 1000, attempts: 2 }, [100]],
    [{ read: { attempts: 2 } }, [100]],
    [{ write: { attempts: 2 } }, []],
  ])('with %j waits %j', async (retry, expected) => {
    const { store, error } = await outage(retry)
    expect(gaps(store.calls)).toEqual(expected)
    expect(error).toMatchObject({ code: 'STORE_FAILED', retriable: true, cause: { message: 'down' } })
  })

  it.each([
    [{ backoff: 'random', delay: 100, maxDelay: 500 }, [200, 400]],
    [{ backoff: 'random', delay: 100 }, [125, 175]],
    [{ jitter: 40 }, [110, 230]],
  ])('with %j waits %j for a quarter and three quarters', async (retry, expected) => {
    randomly(0.25, 0.75)
    expect(gaps((await outage(retry)).store.calls)).toEqual(expected)
  })

  it('lets timers run between endless retries without a delay', async () => {
    const store = fakeStore()
    const table = await open(remoteOver(store, { retry: { attempts: Infinity, delay: 0 } }))
    store.fail('get', { times: 5000 })
    setTimeout(store.recover, 5)
    await table.get('a')
    expect(store.calls.length).toBeLessThan(20)
  })

  it.each([{ attempts: 3 }, { maxTime: 250 }])('counts a batch that has used up %j', async (retry) => {
    const { count } = await outage(retry)
    expect([await count('retries_total'), await count('retries_exhausted_total')]).toEqual([2, 1])
    expect([await count('retry_duration_seconds_count'), await count('first_try_successes_total')]).toEqual([1, 0])
  })
})

describe('what is retried', () => {
  it.each([...READS, ...REPLACEMENTS])('is only the key of %s that failed', async (_, type, call) => {
    const { store, table } = await setUp({ retry: {} })
    store.fail(type, { key: 'b', times: 2 })
    await finish(Promise.all([...'abc'].map((key) => call(table, key))))
    expect(store.batches(type).map((keys) => keys.join(''))).toEqual(['abc', 'b', 'b'])
  })

  it.each([
    [new Error('reset'), 3],
    [new TypeError('fetch failed'), 3],
    [{ status: 503 }, 3],
    [new TypeError('x is not a function'), 1],
    [new RangeError('too big'), 1],
    [new ReferenceError('x'), 1],
    [new SyntaxError('x'), 1],
    [new RecordNotFoundError(), 1],
  ])('by default: %o is tried %i times', async (thrown, tries) => {
    const { store, error } = await outage({}, { error: thrown })
    expect([store.calls.length, error.retriable]).toEqual([tries, tries > 1])
  })

  it.each([
    [undefined, true, 3],
    [undefined, false, 1],
    [true, false, 3],
    [false, true, 1],
    [Promise.resolve(false), true, 1],
  ])('when retriable says %s and isRetriable %s: %i tries', async (option, own, tries) => {
    const [retriable, error] = [vi.fn(() => option), new TypeError('odd')]
    const { store } = await outage({ retriable }, { error, functions: { isRetriable: () => own } })
    expect(store.calls).toHaveLength(tries)
    expect(retriable).toHaveBeenCalledWith(error, 'get')
  })

  it('is nothing that the classifier throws on, which is logged', async () => {
    const { store, error, logger } = await outage({ retriable: (error) => error.response.status === 503 })
    expect([store.calls.length, error.cause.message, logger.lines[0].level]).toEqual([1, 'down', 'error'])
  })
})

describe.each(UPDATES)('%s', (_, __, update) => {
  it('is not repeated after a failure, though the error says that the store is down', async () => {
    const { store, table } = await setUp({ retry: {} })
    store.fail('update', { times: 1 })
    await expect(finish(update(table, 'a'))).rejects.toMatchObject({ retriable: true })
    expect(store.calls).toHaveLength(1)
  })

  it('is applied once when it times out and then lands', async () => {
    const isRetriable = (_, operation) => operation !== 'update'
    const { store, table } = await setUp({ retry: {}, timeout: 10, latency: 20, functions: { isRetriable } })
    expect(codeOf(await finish(failure(update(table, 'a'))))).toBe('TIMEOUT')
    expect(store.peek('a')).toEqual({ n: 2 })
  })

  it.each([
    ['isRetriable', { retry: {}, functions: { isRetriable: () => true } }],
    ['retriable', { retry: { retriable: () => true } }],
    ['idempotentUpdates', { retry: { idempotentUpdates: true } }],
  ])('is retried, for its key alone, if %s says so', async (_, options) => {
    const { store, table } = await setUp(options)
    store.fail('update', { key: 'a', times: 1 })
    await finish(Promise.all([update(table, 'a'), update(table, 'b')]))
    expect([store.peek('a'), store.peek('b')]).toEqual([{ n: 2 }, { n: 3 }])
  })

  it('is never retried for a missing record', async () => {
    const { store, table } = await setUp({ retry: { retriable: () => true } })
    expect(codeOf(await finish(failure(update(table, 'x'))))).toBe('RECORD_NOT_FOUND')
    expect(store.calls).toHaveLength(1)
  })
})

describe('retryAfter', () => {
  const busy = (retryAfter) => Object.assign(new Error('busy'), { retryAfter })

  it.each([undefined, {}])('pauses the whole table, with retry: %j', async (retry) => {
    const { store, table } = await setUp({ retry })
    store.fail('get', { times: 1, error: busy(5000) })
    const first = table.get('a').catch(() => {})
    await advance(10)
    await finish(Promise.all([first, table.get('b'), table.put('c', 1)]))
    const waits = store.calls.slice(1).map(({ at }) => Math.round((at - store.calls[0].at) / 100))
    expect(waits).toEqual(retry ? [50, 50, 50] : [50, 50])
  })

  it('ends the retries at once if it is past maxTime', async () => {
    const { store } = await outage({ maxTime: 1000 }, { error: busy(5000) })
    expect([store.calls.length, performance.now() - store.calls[0].at]).toEqual([1, 0])
  })

  it.each([
    [Infinity, 3_600_000],
    [Number.NaN, 100],
    ['soon', 100],
  ])('of %s waits %i ms', async (retryAfter, wait) => {
    expect(gaps((await outage({ attempts: 2 }, { error: busy(retryAfter) })).store.calls)).toEqual([wait])
  })
})

describe.each(CALLS)('a timeout of %s', (_, type, call) => {
  it("aborts the call's signal and rejects, after 30 s by default", async () => {
    const { store, table, count } = await setUp()
    store.hold(type)
    const error = await finish(failure(call(table, 'a')))
    expect([codeOf(error), error.retriable, performance.now() - store.calls[0].at]).toEqual(['TIMEOUT', true, 30_000])
    expect(store.calls[0].signal.reason).toMatchObject({ code: 'TIMEOUT' })
    expect(await count('store_calls_total', { op: type, outcome: 'timeout' })).toBe(1)
  })

  it('applies to each attempt, with a new signal', async () => {
    const { store, table } = await setUp({ timeout: 50, latency: 40, retry: { idempotentUpdates: true } })
    store.hold(type)
    await finish(call(table, 'a'))
    expect(store.calls.map(({ signal }) => signal.aborted)).toEqual([true, false])
  })
})
