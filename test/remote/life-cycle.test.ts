import { Registry } from 'prom-client'
import { remoteTable } from 'sidetable'
import { describe, expect, it, vi } from 'vitest'
import { recordingLogger } from '../support/observe.js'
import { advance, failure, finish, open, watch } from '../support/tables.js'
import { codeOf, setUp, WRITES } from './support.js'

describe.each(['flush', 'close'])('%s', (method) => {
  it.each(WRITES)('sends an open batch and a pending retry of %s before it flushes', async (_, type, write) => {
    const flush = vi.fn(() => store.batches(type).join(' '))
    const options = { batch: { maxDelay: 5000 }, retry: { delay: 1000, idempotentUpdates: true }, functions: { flush } }
    const { store, table } = await setUp(options)
    store.fail(type, { times: 1 })
    void write(table, 'a')
    await advance(5010)
    void write(table, 'b')
    const done = watch(table[method]())
    await advance(1100)
    expect(done.state).toBe('resolved')
    expect(flush.mock.results).toMatchObject([{ value: 'a b a' }])
  })

  it('does not wait out maxDelay for a read that a write is behind', async () => {
    const { store, table } = await setUp({ batch: { maxDelay: 5000 } })
    void Promise.all([table.get('a'), table.put('a', 1), table[method]()])
    await advance(10)
    expect(store.peek('a')).toBe(1)
  })

  it(`${method === 'flush' ? 'rejects' : 'resolves'} if a pending write fails, and flushes the store`, async () => {
    const flush = vi.fn()
    const { store, table } = await setUp({ functions: { flush } })
    store.fail('put')
    const [, outcome] = await finish(Promise.allSettled([table.put('a', 1), table[method]()]))
    expect(outcome.reason?.code).toBe(method === 'flush' ? 'STORE_FAILED' : undefined)
    expect(flush).toHaveBeenCalledOnce()
  })

  it("times out if the store's flush hangs", async () => {
    const close = vi.fn()
    const { table } = await setUp({ functions: { flush: () => new Promise(() => {}), close } })
    expect(codeOf(await finish(failure(table[method]())))).toBe('TIMEOUT')
    expect(close).toHaveBeenCalledTimes(method === 'close' ? 1 : 0)
  })
})

it('flush does not wait for later writes', async () => {
  const { store, table } = await setUp()
  store.hold('delete')
  void table.put('a', 1)
  const flushed = watch(table.flush())
  void table.delete('b')
  await advance(10)
  expect(flushed.state).toBe('resolved')
})

describe('read and write functions', () => {
  const functions = () => ({ init: vi.fn(), close: vi.fn(), get() {}, put() {} })

  it('are opened with the context, not when described, and once if they are one object', async () => {
    const both = functions()
    const descriptor = remoteTable({ name: 'r', read: both, write: both })
    expect(both.init).not.toHaveBeenCalled()
    const context = { config: { region: 'eu' }, logger: recordingLogger(), registry: new Registry() }
    const table = await open(descriptor, context)
    await Promise.all([table.close(), table.close()])
    expect(both.init.mock.calls).toEqual([[{ name: 'r', ...context }]])
    expect(both.close).toHaveBeenCalledOnce()
  })

  it('are closed again if the other fails to open', async () => {
    const [read, write] = [functions(), functions()]
    write.init.mockRejectedValue(new Error('no route'))
    await expect(open(remoteTable({ name: 'r', read, write }))).rejects.toThrow('Table "r": no route')
    expect([read.close.mock.calls.length, write.close.mock.calls.length]).toEqual([1, 0])
  })

  it('may be instances of a class', async () => {
    class Reader {
      #prefix = '>'
      get(key) {
        return this.#prefix + key
      }
    }
    expect(await (await open(remoteTable({ name: 'r', read: new Reader() }))).get('a')).toBe('>a')
  })

  it('need not include a reader', async () => {
    const table = await open(remoteTable({ name: 'r', write: functions() }))
    await table.put('a', 1)
    await expect(table.get('a')).rejects.toThrow('it has no read function')
  })
})
