import { randomUUID } from 'node:crypto'
import pg from 'pg'
import { postgresStore } from 'sidetable/postgres'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { openStore, storeConformance } from '../stores/support.js'
import { failure, range } from '../support/tables.js'
import { anyPostgres, createTable, sql } from './support/postgres.js'
import { forAllTests } from './support/server.js'

const server = forAllTests(anyPostgres)
const newPool = (options = {}) => new pg.Pool({ connectionString: server.url, ...options })
const ADD = { increment: { n: 1 } }
const codes = async (call) =>
  Object.fromEntries([...(await failure(call)).failures].map(([key, { code }]) => [key, code]))

async function setUp(columns, key = 'id', tableOptions = {}, poolOptions = {}) {
  const name = await createTable(server, columns)
  const table = await openStore(
    postgresStore(() => newPool(poolOptions), { table: name, key }),
    tableOptions,
  )
  return { name, table }
}

function spyOnStatements() {
  const spy = vi.spyOn(pg.Client.prototype, 'query')
  onTestFinished(() => spy.mockRestore())
  return spy
}

describe('conformance', () => {
  const json = ['list', 'deep', 'kept', 'nested', 'x'].map((name) => `${name} jsonb`)
  const numbers = ['n', 'gone', 'fresh', '"x.y"', '"p[0]"'].map((name) => `${name} float8`)
  const columns = ['id text PRIMARY KEY', 'text text', 'old boolean', '"nothing" text', ...json, ...numbers].join()

  // A row has its key and all its columns, which the suite's records do not.
  const fieldsOf = ({ id: _, ...row }) => Object.fromEntries(Object.entries(row).filter(([, value]) => value !== null))
  storeConformance(
    async () => {
      const store = postgresStore(newPool, { table: await createTable(server, columns), key: 'id' })
      const getAll = async (keys, call) =>
        Array.from(await store.getAll(keys, call), ([key, row]) => [key, fieldsOf(row)])
      return { ...store, getAll }
    },
    { objectValues: true, nullFields: false },
  )
})

describe('keys', () => {
  it.each([
    ['bigint', 7, '7'],
    ['bigint', 2n ** 63n - 1n, '9223372036854775807'],
    ['bigint', '007', '7'],
    ['numeric(6,2)', 1.5, '1.50'],
    ['char(4)', 'ab', 'ab  '],
    ['uuid', 'A0EEBC99-9C0B-4EF8-BB6D-6BB9BD380A11', 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'],
    ['bytea', Uint8Array.of(0, 255), Buffer.of(0, 255)],
    ['date', '2024-02-29', new Date(2024, 1, 29)],
  ])('matches a %s key given as %o, and takes its row back', async (type, key, id) => {
    const { table } = await setUp(`id ${type} PRIMARY KEY, n int`)
    await table.update(key, ADD, { default: {} })
    const row = (await table.getAll([key])).get(key)
    expect(row).toEqual({ id, n: 1 })
    await table.put(key, { ...row, n: 5 })
    expect(await table.get(key)).toEqual({ id, n: 5 })
    await table.delete(key)
    expect(await table.get(key)).toBeUndefined()
  })

  it('takes a composite key as an array', async () => {
    const { table } = await setUp('region text, id bigint, n int, PRIMARY KEY (id, region)', ['region', 'id'])
    const keys = [
      ['eu', 1],
      ['eu', 2],
      ['us', 1],
    ]
    await table.putAll(keys.map((key, n) => [key, { n }]))
    await Promise.all([table.update(keys[2], ADD), table.delete(keys[1])])
    expect([...(await table.getAll(keys)).values()]).toEqual([
      { region: 'eu', id: '1', n: 0 },
      { region: 'us', id: '1', n: 3 },
    ])
    await expect(table.get('eu')).rejects.toThrow('an array with a value for each of "region", "id"')
  })

  it('writes a row once for each of two keys that name it', async () => {
    const { table } = await setUp('id bigint PRIMARY KEY, n int')
    await table.putAll([1, '1'].map((key) => [key, { n: 0 }]))
    await table.updateAll([1, '1', 1n].map((key) => [key, ADD]))
    expect(await table.get(1)).toEqual({ id: '1', n: 3 })
  })

  it('neither cuts off a long key, nor picks one of several rows', async () => {
    const { table, name } = await setUp('id varchar(3), n int')
    await sql(server.url, `INSERT INTO ${name} VALUES ('abc', 1), ('two', 1), ('two', 2)`)
    expect(await table.get('abcd')).toBeUndefined()
    expect(await codes(table.getAll(['abc', 'two']))).toEqual({ two: 'BAD_RESPONSE' })
    await expect(table.put('abc', {})).rejects.toMatchObject({ code: 'STORE_MISCONFIGURED' })
  })
})

describe('rows', () => {
  it('round-trips the types that pg does', async () => {
    const { table } = await setUp('id int PRIMARY KEY, at timestamptz, tags text[], doc jsonb, word json, bytes bytea')
    const row = { id: 1, at: new Date(5), tags: ['a,"b', null], doc: [1, { a: [] }], word: 'x', bytes: Buffer.of(0) }
    const { id: _, ...set } = row
    await table.putAll([
      [1, row],
      [2, {}],
    ])
    await table.update(2, { set })
    expect([await table.get(1), await table.get(2)]).toEqual([row, { ...row, id: 2 }])
  })

  it('gives an absent field its default, and leaves to the server what it computes', async () => {
    const computed =
      'serial serial, identity int GENERATED ALWAYS AS IDENTITY, twice int GENERATED ALWAYS AS (2 * n) STORED'
    const { table } = await setUp(`id text PRIMARY KEY, n int DEFAULT 5, note text, ${computed}`)
    await table.put('a', { n: 1, note: 'x' })
    await table.put('a', { ...(await table.get('a')), n: undefined, note: undefined, serial: undefined })
    expect(await table.get('a')).toEqual({ id: 'a', n: 5, note: null, serial: 1, identity: 1, twice: 10 })
    await expect(table.update('a', { set: { twice: 1 } })).rejects.toThrow('the server computes "twice"')
  })

  it('patches different columns of different rows exactly, in one statement', async () => {
    const { table, name } = await setUp('id int PRIMARY KEY, n bigint, price numeric, note text, at timestamptz')
    const values = `9007199254740993, 0.1, 'x', '2024-01-01 00:00:00.123456Z'`
    await sql(server.url, `INSERT INTO ${name} SELECT generate_series(1, 3), ${values}`)
    const statements = spyOnStatements()
    await table.updateAll([
      [1, ADD],
      [2, { increment: { price: 0.2 } }],
      [3, { set: { n: 0 }, unset: ['note'] }],
    ])
    expect(statements).toHaveBeenCalledOnce()
    const rows = await sql(
      server.url,
      `SELECT concat_ws(' ', n, price, note, to_char(at, 'US')) AS t FROM ${name} ORDER BY id`,
    )
    expect(rows.map(({ t }) => t)).toEqual([
      '9007199254740994 0.1 x 123456',
      '9007199254740993 0.3 x 123456',
      '0 0.1 123456',
    ])
  })

  it('sends one statement for a batch, or two where it has more values than one can hold', async () => {
    const names = range(200).map((n) => `c${n}`)
    const { table } = await setUp(`id int PRIMARY KEY, ${names.map((name) => `${name} int`)}`)
    const [keys, statements] = [range(500), spyOnStatements()]
    await table.putAll(keys.map((key) => [key, { c0: key }]))
    await table.getAll(keys)
    await table.deleteAll(keys)
    expect(statements).toHaveBeenCalledTimes(3)
    await table.putAll(keys.map((key) => [key, Object.fromEntries(names.map((name) => [name, key]))]))
    expect(statements).toHaveBeenCalledTimes(5)
    expect((await table.get(499)).c199).toBe(499)
  })

  it('fails only the rows that the server or the columns refuse', async () => {
    const { table, name } = await setUp('id int PRIMARY KEY, n int NOT NULL CHECK (n < 10), code varchar(2) UNIQUE')
    const bad = {
      3: { n: 10 },
      9: { n: null },
      20: { n: 'x' },
      21: { n: 1, code: 'long' },
      22: { n: 1, extra: 1 },
      23: { id: 5, n: 1 },
    }
    const refused = await codes(table.putAll(range(40).map((key) => [key, bad[key] ?? { n: key % 10 }])))
    expect(refused).toEqual(Object.fromEntries(Object.keys(bad).map((key) => [key, 'INVALID_VALUE'])))
    expect((await table.getAll(range(40))).size).toBe(34)

    const updates = [
      [1, ADD],
      [19, ADD],
      [2, { increment: { n: 0.5 } }],
      [3, ADD],
      [4, ADD],
    ]
    expect(await codes(table.updateAll(updates))).toEqual({
      2: 'INVALID_UPDATE',
      3: 'RECORD_NOT_FOUND',
      19: 'INVALID_UPDATE',
    })
    expect([...(await table.getAll([1, 2, 4])).values()].map(({ n }) => n)).toEqual([2, 2, 5])
    expect(await codes(table.getAll([1, 'one', 2 ** 40]))).toEqual({ one: 'INVALID_KEY', [2 ** 40]: 'INVALID_KEY' })

    await sql(server.url, `INSERT INTO ${await createTable(server, `id int REFERENCES ${name}`)} VALUES (2)`)
    expect(await codes(table.deleteAll([1, 2, 4]))).toEqual({ 2: 'STORE_FAILED' })
    expect([...(await table.getAll([1, 2, 4])).keys()]).toEqual([2])
  })

  it('takes names and values as text, whatever they hold', async () => {
    const [schema, odd] = [`S ${randomUUID()}`, `a"; --$1'`]
    const quoted = `"${odd.replace('"', '""')}"`
    await sql(
      server.url,
      `CREATE SCHEMA "${schema}"; CREATE DOMAIN "${schema}".${quoted.replace('a', 'd')} AS int NOT NULL DEFAULT 0`,
    )
    onTestFinished(() => sql(server.url, `DROP SCHEMA "${schema}" CASCADE`))
    const columns = `${quoted} text PRIMARY KEY, i "${schema}".${quoted.replace('a', 'd')}, "Order" text`
    await sql(server.url, `CREATE TABLE "${schema}".${quoted} (${columns})`)
    const table = await openStore(postgresStore(newPool, { schema, table: odd, key: odd }))
    await table.putAll([
      [odd, {}],
      ['b', {}],
    ])
    await table.updateAll([
      [odd, { set: { Order: odd } }],
      ['b', { increment: { i: 1 } }],
    ])
    expect([...(await table.getAll([odd, 'b'])).values()]).toEqual([
      { [odd]: odd, i: 0, Order: odd },
      { [odd]: 'b', i: 1, Order: null },
    ])
  })
})

describe('the connection', () => {
  it('says at opening which table or column is missing, and closes its pool', async () => {
    const [name, make] = [await createTable(server, 'id int'), vi.fn(() => newPool())]
    await expect(openStore(postgresStore(make, { table: 'Absent', key: 'id' }))).rejects.toThrow(
      '"Absent" does not exist',
    )
    await expect(openStore(postgresStore(make, { table: name, key: 'ID' }))).rejects.toThrow(
      '"ID" is not among the columns',
    )
    expect(make.mock.results.map(({ value }) => value.ended)).toEqual([true, true])
    expect(() => postgresStore(new pg.Client(), { table: name, key: 'id' })).toThrow('must be a pg Pool')
  })

  async function lockedRow(name) {
    const holder = new pg.Client(server.url)
    await holder.connect()
    await holder.query(`INSERT INTO ${name} VALUES (1, 0)`)
    await holder.query(`BEGIN; SELECT FROM ${name} FOR UPDATE`)
    return () => void holder.end()
  }

  it('retries an update that was rolled back', async () => {
    const retriable = vi.fn(() => release())
    const { table, name } = await setUp(
      'id int PRIMARY KEY, n int',
      'id',
      { retry: { retriable } },
      { lock_timeout: 200 },
    )
    const release = await lockedRow(name)
    await table.update(1, ADD)
    expect(retriable.mock.calls).toMatchObject([[{ code: '55P03' }, 'update']])
    expect(await table.get(1)).toEqual({ id: 1, n: 1 })
  })

  it('does not send a write that timed out while it waited for a connection', async () => {
    const { table, name } = await setUp('id int PRIMARY KEY, n int', 'id', { timeout: 500 }, { max: 1 })
    const release = await lockedRow(name)
    await expect(table.update(1, ADD)).rejects.toMatchObject({ code: 'TIMEOUT' })
    await expect(table.put(2, { n: 1 })).rejects.toMatchObject({ code: 'TIMEOUT' })
    release()
    expect(await table.get(2)).toBeUndefined()
  })
})
