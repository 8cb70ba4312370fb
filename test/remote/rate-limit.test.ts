import { describe, expect, it, vi } from 'vitest'
import { advance, failure, finish, range, watch } from '../support/tables.js'
import { CALLS, gaps, setUp } from './support.js'

/** The most by which any interval's spending exceeds what the rate alone allows. */
function largestBurst(calls, rate, costOf = ({ keys }) => keys.length) {
  let [largest, excess, last] = [0, 0, 0]
  for (const call of calls) {
    excess = Math.max(0, excess - ((call.at - last) * rate) / 1000) + costOf(call)
    largest = Math.max(largest, excess)
    last = call.at
  }
  return largest - 1e-6
}

const secondsOf = (calls) => (calls.at(-1).at - calls[0].at) / 1000

describe('a rate limit', () => {
  describe.each([{}, { batch: false }, { form: 'single' }])('with %j', (mode) => {
    it.each([
      [0.5, undefined, 1, 6],
      [10, undefined, 1, 30],
      [1000, undefined, 100, 1500],
      [100, 1, 1, 100],
      [100, 250, 250, 600],
    ])('of %d a second and a burst of %s holds after an idle minute', async (read, burst, allowed, calls) => {
      const { store, table } = await setUp({ ...mode, rateLimit: { read, burst } })
      await advance(60_990)
      const early = range(calls / 2).map((key) => table.get(key))
      await advance(20)
      await finish(Promise.all([...early, ...range(calls / 2).map((key) => table.get(`k${key}`))]))
      expect(largestBurst(store.calls, read)).toBeLessThanOrEqual(allowed)
      expect(secondsOf(store.calls)).toBeLessThan(((calls - allowed) / read) * 1.15 + 0.05)
    })
  })

  it('paces and completes a getAll larger than the burst, the batch size and maxQueued', async () => {
    const { store, table } = await setUp({ rateLimit: { read: 100, burst: 20 }, batch: { maxSize: 8 }, maxQueued: 10 })
    expect((await finish(table.getAll([...range(200), 'a']))).size).toBe(1)
    expect(store.loads()).toBe(201)
    expect(largestBurst(store.calls, 100)).toBeLessThanOrEqual(20)
  })

  it('holds when slow calls end together', async () => {
    const { store, table } = await setUp({ rateLimit: { read: 10 }, maxConcurrency: 5, form: 'single' })
    const holds = range(5).map(() => store.hold('get'))
    const reads = table.getAll(range(20))
    await advance(10_000)
    for (const hold of holds) hold.release()
    await finish(reads)
    expect(largestBurst(store.calls, 10)).toBeLessThanOrEqual(1)
  })

  it('counts retries, and the defaults of updates', async () => {
    const retry = { attempts: 50, delay: 1, retriable: () => true }
    const { store, table } = await setUp({ rateLimit: { write: 100 }, retry })
    store.fail('update', { times: 10 })
    await finish(table.updateAll(range(50).map((key) => [key, {}, {}])))
    expect(store.callsOf('insert')).toHaveLength(50)
    expect(largestBurst(store.calls, 100)).toBeLessThanOrEqual(10)
  })

  it.each(CALLS)('charges %s to its own direction only', async (_, type, call) => {
    const [own, other] = type === 'get' ? ['read', 'write'] : ['write', 'read']
    for (const [direction, seconds] of Object.entries({ [own]: 2, [other]: 0 })) {
      const { store, table } = await setUp({ rateLimit: { [direction]: 1 } })
      await finish(Promise.all([...'abc'].map((key) => call(table, key))))
      expect(secondsOf(store.calls)).toBeCloseTo(seconds, 1)
    }
  })

  it('does not hold writes up behind throttled reads', async () => {
    const { table, count } = await setUp({ rateLimit: { read: 1, write: 1 } })
    const [reads, write] = [table.getAll(range(5)), watch(table.put('a', 1))]
    await advance(10)
    expect(write.state).toBe('resolved')
    await finish(reads)
    expect(await count('throttle_wait_seconds_sum', { direction: 'read' })).toBeCloseTo(4, 1)
  })

  it('goes on at its rate when the system clock is set back', async () => {
    const { store, table } = await setUp({ rateLimit: { read: 100 } })
    const reads = table.getAll(range(110))
    await advance(500)
    vi.setSystemTime(Date.now() - 3_600_000)
    await finish(reads)
    expect(secondsOf(store.calls)).toBeCloseTo(1, 0)
  })
})

describe('credits', () => {
  it("of 'call' cost one for a whole batch", async () => {
    const { store, table } = await setUp({ rateLimit: { read: 2, credits: 'call' }, batch: { maxSize: 50 } })
    await finish(table.getAll(range(150)))
    expect(gaps(store.calls)).toEqual([500, 500])
  })

  it('from a function are charged by key and value, even above the burst', async () => {
    const credits = vi.fn((_, value) => value.length)
    const { store, table } = await setUp({ rateLimit: { write: 100, credits } })
    await finish(table.putAll([4, 4, 4, 50, 0, 4, 50, 4].map((size, key) => [key, 'x'.repeat(size)])))
    expect(credits).toHaveBeenCalledWith(0, 'xxxx')
    expect(store.batches('put')[0]).toEqual([0, 1])
    expect(largestBurst(store.calls, 100, ({ values }) => values.join('').length)).toBeLessThanOrEqual(50)
  })

  it.each([() => -1, () => Number.NaN, () => '1', (key) => key.no.such])('of %s fail that key alone', async (bad) => {
    const { table } = await setUp({ rateLimit: { read: 100, credits: (key) => (key === 'a' ? bad(key) : 1) } })
    const outcomes = await finish(Promise.allSettled([table.get('a'), table.get('b')]))
    expect(outcomes).toMatchObject([{ reason: { code: 'INVALID_OPTION' } }, { value: { n: 2 } }])
  })
})

describe('a limiter of your own', () => {
  it('is waited for before every attempt', async () => {
    const acquire = vi.fn(() => new Promise((resolve) => setTimeout(resolve, 1000)))
    const { store, table } = await setUp({ rateLimit: { acquire }, retry: {} })
    store.fail('get', { key: 'b', times: 1 })
    await finish(table.getAll(['a', 'b']))
    await finish(table.delete('a'))
    const asked = acquire.mock.calls.map(([credits, direction]) => `${direction} ${credits}`)
    expect([asked, gaps(store.calls)[0]]).toEqual([['read 2', 'read 1', 'write 1'], 1100])
  })

  it('fails only the call that it fails for', async () => {
    const { store, table } = await setUp({ rateLimit: { acquire: vi.fn().mockRejectedValueOnce(new Error('no')) } })
    await expect(finish(table.get('a'))).rejects.toThrow('the rate limiter failed: no')
    expect([await finish(table.get('a')), store.calls.length]).toEqual([{ n: 1 }, 1])
  })

  it('is told when the call is no longer wanted, and need not answer', async () => {
    const acquire = vi.fn().mockReturnValueOnce(new Promise(() => {}))
    const { table } = await setUp({ rateLimit: { acquire } })
    const controller = new AbortController()
    const read = failure(table.get('a', { signal: controller.signal }))
    await advance(10)
    controller.abort()
    expect([(await read).code, acquire.mock.calls[0][2].aborted]).toEqual(['ABORTED', true])
    expect(await finish(table.get('a'))).toEqual({ n: 1 })
  })
})
