import { Registry } from 'prom-client'
import { cachingTable, memoryTable } from 'sidetable'
import { describe, expect, it } from 'vitest'
import { fakeStore } from '../support/fake-store.js'
import { metric } from '../support/observe.js'
import { failure, open, range, remoteOver } from '../support/tables.js'

describe('metrics', () => {
  it('count each call once, however often they are scraped, and time a sample', async () => {
    const registry = new Registry()
    const table = await open(memoryTable({ name: 'm' }), { registry })
    await table.put(0, 'x')
    for (const key of range(640)) await table.get(key)
    await Promise.all([table.getAll([0, 1]), table.deleteAll([0, 1]), table.flush()])
    const calls = (op) => metric(registry, 'table_operations_total', { table: 'm', kind: 'memory', op })
    const ops = ['get', 'get', 'getAll', 'put', 'delete', 'deleteAll', 'flush']
    expect(await Promise.all(ops.map(calls))).toEqual([640, 640, 1, 1, 0, 1, 1])
    expect(await metric(registry, 'table_missing_keys_total')).toBe(640)
    expect(await metric(registry, 'table_operation_duration_seconds_count', { op: 'get' })).toBe(64 + 1)
  })

  it('tell a cache from its source, and show batches and calls', async () => {
    const [registry, store] = [new Registry(), fakeStore({ a: 1, b: 2 })]
    const table = await open(cachingTable({ source: remoteOver(store), ttl: 60_000 }), { registry })
    const hold = store.hold('get')
    const reads = Promise.all([...'aab'].map((key) => table.get(key)))
    await hold.reached
    expect(await metric(registry, 'store_calls_in_flight')).toBe(1)
    hold.release()
    await reads
    for (const [name, labels, value] of [
      ['table_operations_total', { kind: 'caching', op: 'get' }, 3],
      ['table_operations_total', { kind: 'remote', op: 'get' }, 2],
      ['store_calls_total', { op: 'get', outcome: 'success' }, 1],
      ['store_call_duration_seconds_count', { op: 'get' }, 1],
      ['first_try_successes_total', { op: 'get' }, 1],
      ['batch_size_sum', { op: 'get' }, 2],
      ['batch_wait_seconds_count', { op: 'get' }, 1],
    ]) {
      expect(await metric(registry, name, { table: 'remote', ...labels }), name).toBe(value)
    }
  })

  it('have one series for each of two tables, after one is closed and opened again', async () => {
    const registry = new Registry()
    const [one, two] = ['one', 'two'].map((name) => remoteOver(fakeStore(), { name }))
    const series = async (pattern) => (await registry.metrics()).match(pattern)
    const [first, second] = [await open(one, { registry }), await open(two, { registry })]
    await Promise.all([first.get('a'), second.get('a'), first.close()])
    expect(await series(/^sidetable_queued_operations.*/gm)).toEqual(['sidetable_queued_operations{table="two"} 0'])
    await (await open(one, { registry })).get('a')
    expect(await series(/^sidetable_queued_operations/gm)).toHaveLength(2)
    expect(await series(/(?<=^sidetable_table_operations_total).*/gm)).toEqual([
      '{table="one",kind="remote",op="get"} 2',
      '{table="two",kind="remote",op="get"} 1',
    ])
  })

  it('come back for a table opened after the registry was cleared', async () => {
    const registry = new Registry()
    await open(memoryTable({ name: 'm' }), { registry })
    registry.clear()
    await (await open(memoryTable({ name: 'm' }), { registry })).get('a')
    expect(await metric(registry, 'table_operations_total')).toBe(1)
  })

  it('never hold a key, a value, args, an error or a name from a call', async () => {
    const [registry, store] = [new Registry(), fakeStore()]
    const source = remoteOver({ both: { ...store.both, read() {} } }, { retry: { delay: 0 }, breaker: true })
    const cache = memoryTable({ name: 'tier' })
    const table = await open(cachingTable({ source, ttl: 1000, cache }), { registry, config: { token: 'secret' } })
    await table.put('secret key', 'secret value', { args: 'secret args' })
    store.fail('get', { error: new Error('secret error') })
    await failure(table.get('secret key'))
    await (await open(source, { registry })).read('secret operation')
    const text = await registry.metrics()
    expect(text).toContain('outcome="failure"} 3')
    expect(text).not.toContain('secret')
  })
})
