import { describe, expect, it } from 'vitest'
import { advance, failure, finish, range } from '../support/tables.js'
import { ADD, CALLS, codeOf, setUp } from './support.js'

const tryGet = (table, key = 'a') => finish(table.get(key).then(() => 'answered', codeOf))

async function tripped(options = {}) {
  const context = await setUp({ breaker: true, ...options })
  context.store.fail('get')
  for (const _ of range(5)) expect(await tryGet(context.table)).toBe('STORE_FAILED')
  return context
}

describe('a breaker', () => {
  it.each(CALLS)('refuses %s at once after five failures in a row', async (_, __, call) => {
    const { store, table, count } = await tripped()
    const error = await failure(call(table, 'a'))
    expect([codeOf(error), error.retriable, store.calls.length]).toEqual(['CIRCUIT_OPEN', true, 5])
    expect(await count('breaker_open')).toBe(1)
  })

  it('probes after 10 s, stays open if that fails, and closes once one succeeds', async () => {
    const { store, table, count, logger } = await tripped()
    await advance(9990)
    expect(await tryGet(table)).toBe('CIRCUIT_OPEN')
    await advance(10)
    expect([await tryGet(table), await tryGet(table)]).toEqual(['STORE_FAILED', 'CIRCUIT_OPEN'])
    store.recover()
    await advance(10_000)
    expect([await tryGet(table), await tryGet(table)]).toEqual(['answered', 'answered'])
    expect([await count('breaker_open'), logger.lines.map(({ level }) => level)]).toEqual([0, ['warn', 'info']])
  })

  it('lets only one probe through', async () => {
    const { store, table } = await tripped({ form: 'single', latency: 10 })
    await advance(10_000)
    await finish(failure(table.getAll(range(20))))
    expect(store.calls).toHaveLength(6)
  })

  it('fails what is queued or backing off when it opens', async () => {
    const options = { breaker: { failures: 2 }, retry: { attempts: 9 }, maxConcurrency: 1, form: 'single' }
    const { store, table } = await setUp(options)
    store.fail('get')
    const { failures } = await finish(failure(table.getAll(range(6))))
    expect([[...failures.values()].map(codeOf), store.calls.length]).toEqual([Array(6).fill('CIRCUIT_OPEN'), 2])
  })

  it('counts timeouts, and starts again after a success', async () => {
    const { store, table } = await setUp({ breaker: { failures: 2 }, timeout: 10 })
    const outcomes = []
    for (const hangs of [true, false, true, true, false]) {
      if (hangs) store.hold('get')
      outcomes.push(await tryGet(table))
    }
    expect(outcomes).toEqual(['TIMEOUT', 'answered', 'TIMEOUT', 'TIMEOUT', 'CIRCUIT_OPEN'])
  })

  it("ignores the request's own faults, and one key of a batch", async () => {
    const { store, table } = await setUp({ breaker: { failures: 1 } })
    store.fail('get', { key: 'b' })
    store.fail('put', { error: new TypeError('bad value') })
    for (const call of [() => table.update('x', ADD), () => table.put('a', 1), () => table.getAll(['a', 'b'])]) {
      await finish(failure(call()))
      expect(await tryGet(table)).toBe('answered')
    }
  })

  it('is off by default', async () => {
    const { table } = await tripped({ breaker: undefined })
    expect(await tryGet(table)).toBe('STORE_FAILED')
  })
})
