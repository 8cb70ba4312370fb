import { BulkError, RecordNotFoundError } from 'sidetable'
import { describe, expect, it, vi } from 'vitest'
import { advance, failure, finish } from '../support/tables.js'
import { ADD, CALLS, codeOf, setUp, WRITES } from './support.js'

const getEach = (table, keys) => finish(Promise.allSettled([...keys].map((key) => table.get(key))))

describe('the answer to a batch of reads', () => {
  it.each(['single', 'bulk'])('gives a value, undefined and an error each to its caller (%s)', async (form) => {
    const { store, table } = await setUp({ form })
    const cause = new Error('corrupt')
    store.fail('get', { key: 'b', error: cause })
    expect(await getEach(table, 'axb')).toEqual([
      { status: 'fulfilled', value: { n: 1 } },
      { status: 'fulfilled', value: undefined },
      { status: 'rejected', reason: expect.objectContaining({ code: 'STORE_FAILED', table: 'remote', cause }) },
    ])
  })

  it('is matched by key when the store sorts its rows and omits one', async () => {
    const getAll = (keys) => keys.sort().flatMap((key) => (key === 'b' ? [] : [[key, key === 'd' ? null : `${key}!`]]))
    const { table } = await setUp({ functions: { getAll } })
    expect((await getEach(table, 'dcba')).map(({ value }) => value)).toEqual([undefined, 'c!', undefined, 'a!'])
  })

  it('is matched by value for keys that the store has rebuilt', async () => {
    const { table } = await setUp({ functions: { getAll: (keys) => keys.map(({ x, y }) => [{ y, x }, x]) } })
    const keys = [1, 2].map((x) => ({ x, y: 0 }))
    expect([...(await finish(table.getAll(keys))).values()]).toEqual([1, 2])
  })

  it.each([
    [[['7', 'x']], 'answered for the key "7", which was not asked for; 7 was, which is a number'],
    [[[undefined, 'x']], 'which was not asked for'],
    [{ 7: 'x' }, 'must give a Map or a list of [key, value], but gave an object'],
    [[{ id: 7 }], 'its list holds an object'],
    [undefined, 'but gave undefined'],
  ])('is a clear error, not a miss, for %j', async (rows, message) => {
    const getAll = vi.fn(() => rows)
    const { table } = await setUp({ form: 'bulk', retry: {}, functions: { getAll } })
    const error = await finish(failure(table.get(7)))
    expect(error).toMatchObject({ code: 'BAD_RESPONSE', table: 'remote', message: expect.stringContaining(message) })
    expect(getAll).toHaveBeenCalledOnce()
  })
})

describe('the answer to a batch of writes', () => {
  it.each(WRITES)('fails only the key of %s that it names', async (_, type, write) => {
    const { store, table } = await setUp()
    store.fail(type, { key: 'b' })
    const outcomes = await finish(Promise.allSettled([...'abc'].map((key) => write(table, key))))
    expect(outcomes.map(({ status }) => status)).toEqual(['fulfilled', 'rejected', 'fulfilled'])
  })

  it('becomes a BulkError that says which keys failed', async () => {
    const { store, table } = await setUp()
    store.fail('delete', { key: 'b' })
    const error = await finish(failure(table.deleteAll(['a', 'b'])))
    expect(error).toBeInstanceOf(BulkError)
    expect(error).toMatchObject({ code: 'BULK_FAILED', retriable: true, message: expect.stringContaining('"b"') })
    expect([[...error.failures.keys()], store.peek('a')]).toEqual([['b'], undefined])
  })

  it.each([
    ['a Map of something else', new Map([['a', 'OK']]), 'BAD_RESPONSE'],
    ['an error for another key', new Map([['z', new Error('no')]]), 'BAD_RESPONSE'],
    ['an error', new Error('no'), 'STORE_FAILED'],
  ])('is not taken for success if it is %s', async (_, answer, code) => {
    const { table } = await setUp({ form: 'bulk', functions: { putAll: () => answer } })
    await expect(finish(table.put('a', 1))).rejects.toMatchObject({ code })
  })
})

describe.each(CALLS)('a function behind %s', (_, type, call) => {
  it.each([
    ['throws synchronously', new TypeError('oops')],
    ['throws a string', 'oops'],
    ['throws nothing', undefined],
  ])('that %s fails its callers once, and the table goes on', async (_, thrown) => {
    const broken = vi.fn(() => {
      throw thrown
    })
    const { table } = await setUp({ retry: {}, functions: { [`${type}All`]: broken } })
    const errors = await finish(Promise.all([...'ab'].map((key) => failure(call(table, key)))))
    expect(errors.map(codeOf)).toEqual(['STORE_FAILED', 'STORE_FAILED'])
    expect(broken).toHaveBeenCalledOnce()
    await finish(call(table, 'a'))
  })
})

it.each(WRITES)('%s is refused if the function has neither form of it', async (_, type, write) => {
  const { table } = await setUp({ functions: { [type]: undefined, [`${type}All`]: undefined } })
  await expect(write(table, 'a')).rejects.toThrow(`its write function has no ${type}`)
})

describe('defaults', () => {
  const withDefault = { default: { n: 100 } }

  it('go only to the missing record of a batch, and the others are updated once', async () => {
    const { store, table } = await setUp()
    await finish(table.updateAll([...'axb'].map((key) => [key, ADD, { n: 100 }])))
    expect(store.calls.map(({ type, keys }) => `${type} ${keys}`)).toEqual(['update a,x,b', 'insert x', 'update x'])
    expect([...'axb'].map((key) => store.peek(key).n)).toEqual([2, 101, 3])
  })

  it('never overwrite a record that appears meanwhile', async () => {
    const { store, table } = await setUp()
    const hold = store.hold('insert')
    const update = table.update('x', ADD, withDefault)
    await advance(10)
    store.set('x', { n: 5 })
    hold.release()
    await finish(update)
    expect(store.peek('x')).toEqual({ n: 6 })
  })

  it('are given up if the record keeps vanishing', async () => {
    const { store, table } = await setUp({ functions: { insert() {} } })
    await expect(finish(table.update('x', ADD, withDefault))).rejects.toBeInstanceOf(RecordNotFoundError)
    expect(store.callsOf('update')).toHaveLength(4)
  })

  it('are refused without insert, before anything is sent', async () => {
    const { store, table } = await setUp({ functions: { insert: undefined } })
    await expect(table.update('a', ADD, withDefault)).rejects.toMatchObject({ code: 'UNSUPPORTED' })
    expect(store.calls).toEqual([])
  })

  it('are not stored when a bulk call throws RecordNotFoundError without saying for which key', async () => {
    const { store, table } = await setUp()
    store.fail('update', { times: 1, error: new RecordNotFoundError() })
    const error = await finish(failure(table.updateAll([...'ax'].map((key) => [key, ADD, {}]))))
    expect([codeOf(error), store.calls.length]).toEqual(['BAD_RESPONSE', 1])
  })

  it('are retried like a put, without repeating the update', async () => {
    const { store, table } = await setUp({ retry: {} })
    store.fail('insert', { times: 1 })
    await finish(table.update('x', ADD, withDefault))
    expect(store.peek('x')).toEqual({ n: 101 })
  })
})

describe.each(['read', 'write'])("a store's own %s", (direction) => {
  it('gets its name and args, and gives its result', async () => {
    const { table } = await setUp({ functions: { [direction]: (name, args, call) => [name, args, call.args] } })
    const results = await finish(Promise.all([table[direction]('top', 3), table[direction]('top')]))
    expect(results).toEqual([
      ['top', 3, 3],
      ['top', undefined, undefined],
    ])
  })

  it('is limited like the rest', async () => {
    const { table } = await setUp({
      rateLimit: { [direction]: 1 },
      functions: { [direction]: () => performance.now() },
    })
    const [first, second] = await finish(Promise.all([table[direction]('x'), table[direction]('x')]))
    expect(second - first).toBeGreaterThanOrEqual(1000)
  })

  it('is retried only if it reads', async () => {
    const own = vi.fn().mockRejectedValue(new Error('down'))
    const { table } = await setUp({ retry: {}, functions: { [direction]: own } })
    await expect(finish(table[direction]('x'))).rejects.toThrow('down')
    expect(own).toHaveBeenCalledTimes(direction === 'read' ? 3 : 1)
  })

  it('is refused without a name, or without a function', async () => {
    const { table } = await setUp()
    await expect(table[direction]('')).rejects.toMatchObject({ code: 'INVALID_OPTION' })
    await expect(table[direction]('x')).rejects.toMatchObject({ code: 'UNSUPPORTED', table: 'remote' })
  })
})
