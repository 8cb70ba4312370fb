import { inspect } from 'node:util'
import { cachingTable, customTable, levelTable, remoteTable, SidetableError } from 'sidetable'
import { describe, expect, it } from 'vitest'
import { failure, open, range } from '../support/tables.js'
import { tempDir } from '../support/temp.js'

const failingWith = (cause) => open(remoteTable({ name: 'people', read: { get: () => Promise.reject(cause) } }))

describe('errors', () => {
  it('name the table and keep the cause', async () => {
    const cause = new Error('down')
    const error = await failure((await failingWith(cause)).get('a'))
    expect(error).toBeInstanceOf(SidetableError)
    expect([error.message, error.code, error.table]).toEqual([
      'Table "people": get failed: down',
      'STORE_FAILED',
      'people',
    ])
    expect(error.cause).toBe(cause)
  })

  it('fall back on the code of a cause that has no message', async () => {
    const table = await failingWith(Object.assign(new AggregateError([]), { code: 'ECONNREFUSED' }))
    await expect(table.get('a')).rejects.toThrow('get failed: ECONNREFUSED')
  })

  it('of a bulk call hold every key, and name a few', async () => {
    const error = await failure((await failingWith(new Error('down'))).getAll(range(8)))
    expect([...error.failures.keys()]).toEqual(range(8))
    expect(error.message).toContain('getAll failed for 0, 1, 2, 3, 4 and 3 more')
  })

  it('cut a long key short', async () => {
    const error = await failure((await failingWith(new Error('down'))).getAll(['x'.repeat(5000)]))
    expect(error.message.length).toBeLessThan(200)
  })

  it('reject, not throw, when a list of keys throws', async () => {
    const keys = { [Symbol.iterator]: () => ({ next: () => JSON.parse('{') }) }
    await expect((await failingWith('unused')).getAll(keys)).rejects.toBeInstanceOf(SidetableError)
  })

  it('name a state directory that is opened twice, and say that it is in use', async () => {
    const [stateDir, descriptor] = [tempDir(), levelTable({ name: 'once' })]
    await open(descriptor, { stateDir })
    const error = await failure(open(descriptor, { stateDir }))
    expect(error).toMatchObject({ code: 'STATE_IN_USE', message: expect.stringContaining(stateDir) })
    expect(error.message).toContain('in use')
  })
})

describe('secrets', () => {
  it.each([
    ['redis://user:hunter2@db.invalid/0', 'redis://***@db.invalid/0'],
    ['postgres://user:hun@ter2@db.invalid', 'postgres://***@db.invalid'],
    ['https://api.invalid/x?id=1&api_key=hunter2&page=2', 'https://api.invalid/x?id=1&api_key=***&page=2'],
  ])('in %s are masked in a message', async (url, masked) => {
    const error = await failure((await failingWith(new Error(`cannot reach ${url}`))).get('a'))
    expect(error.message).toBe(`Table "people": get failed: cannot reach ${masked}`)
  })

  it('are not echoed from a misplaced option', () => {
    expect(() => remoteTable({ name: 'r', read: 'redis://user:hunter2@db.invalid' })).toThrow(/but got a string$/)
  })

  it('do not show when a descriptor is logged', () => {
    const read = { password: 'hunter2', get() {} }
    const source = remoteTable({ name: 'r', read })
    const invalidation = { password: 'hunter2', publish() {}, subscribe() {} }
    const descriptors = [
      source,
      cachingTable({ source, ttl: 1, invalidation }),
      customTable({ name: 'c', open: () => read }),
    ]
    expect(inspect(descriptors, { depth: null }) + JSON.stringify(descriptors)).not.toContain('hunter2')
  })

  it('do not show when an open table is logged', async () => {
    const source = remoteTable({ name: 'r', read: { password: 'hunter2', get() {} } })
    const tables = [await open(source), await open(cachingTable({ source, ttl: 1 }))]
    expect(inspect(tables, { depth: null }) + JSON.stringify(tables)).not.toContain('hunter2')
  })
})
