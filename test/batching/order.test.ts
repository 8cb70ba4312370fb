import { describe, expect, it } from 'vitest'
import { CALLS, setUp, WRITES } from '../remote/support.js'
import { advance, failure, finish, watch } from '../support/tables.js'

const MODES = [
  {},
  { batch: { provider: 'complete' } },
  { batch: false },
  { batch: { maxDelay: 20 } },
  { form: 'single' },
]

describe.each(MODES)('order per key with %j', (mode) => {
  it('reads and stores the put that follows a delete', async () => {
    const { store, table } = await setUp(mode)
    const [, , value] = await finish(Promise.all([table.delete('a'), table.put('a', 5), table.get('a')]))
    expect([value, store.peek('a')]).toEqual([5, 5])
  })

  it.each(WRITES)('does not let a later put overtake a %s that is backing off', async (_, type, write) => {
    const { store, table } = await setUp({ ...mode, retry: { idempotentUpdates: true } })
    store.fail(type, { times: 1 })
    const first = write(table, 'a')
    await advance(30)
    await finish(Promise.all([first, table.put('a', 2)]))
    expect([store.calls.length, store.peek('a')]).toEqual([3, 2])
  })

  it.each(WRITES)('does not let a putAll overtake a queued %s', async (_, __, write) => {
    const { store, table } = await setUp(mode)
    await finish(Promise.all([write(table, 'a'), table.putAll([['a', 2]])]))
    expect(store.peek('a')).toBe(2)
  })

  it.each(CALLS)('holds a write behind a %s in flight, but not a write of another key', async (_, type, call) => {
    const { store, table } = await setUp(mode)
    const hold = store.hold(type)
    void call(table, 'a')
    await advance(30)
    const [same, other] = [watch(table.put('a', 2)), watch(table.put('b', 2))]
    await advance(30)
    expect([same.state, other.state]).toEqual(['pending', 'resolved'])
    hold.release()
    await advance(30)
    expect(store.peek('a')).toBe(2)
  })

  it.each(WRITES)('keeps the place of a %s that was aborted at the store', async (_, type, write) => {
    const { store, table } = await setUp(mode)
    const [hold, controller] = [store.hold(type), new AbortController()]
    const first = failure(write(table, 'a', { signal: controller.signal }))
    await advance(30)
    controller.abort()
    expect(await first).toMatchObject({ code: 'ABORTED' })
    const second = table.put('a', 2)
    await advance(30)
    hold.release()
    await finish(second)
    expect([store.calls[0].signal.aborted, store.peek('a')]).toEqual([false, 2])
  })

  it('goes on with a key after one of its operations has failed', async () => {
    const { store, table } = await setUp(mode)
    store.fail('put')
    const outcomes = await finish(Promise.allSettled([table.put('a', 2), table.get('a')]))
    expect(outcomes).toMatchObject([{ status: 'rejected' }, { value: { n: 1 } }])
  })
})
