import pg from 'pg'
import { postgresStore } from 'sidetable/postgres'
import { expect, it, onTestFinished, vi } from 'vitest'
import { within } from '../../src/table/clock.js'
import { openStore } from '../stores/support.js'
import { startProxy } from '../support/proxy.js'
import { failure } from '../support/tables.js'
import { createTable, sql, startPostgres } from './support/postgres.js'
import { forAllTests, forThisTest } from './support/server.js'

const server = forAllTests(startPostgres)

function open(table, options = {}, port = server.port) {
  const pool = () => new pg.Pool({ connectionString: server.url.replace(`:${server.port}`, `:${port}`), max: 1 })
  return openStore(postgresStore(pool, { table, key: 'id' }), options)
}

async function refusedAmong(table, bad) {
  const error = await failure(
    table.putAll([
      [1, {}],
      [2, bad],
      [3, {}],
    ]),
  )
  expect([...error.failures]).toMatchObject([[2, { code: 'INVALID_VALUE', retriable: false }]])
  expect([...(await table.getAll([1, 2, 3])).keys()]).toEqual([1, 3])
}

it('gets its pool back from a connection that has silently died', async () => {
  let lives = 0
  const requests = () => {
    const life = lives
    return (chunk) => (life === lives ? chunk : Buffer.alloc(0))
  }
  const name = await createTable(server, 'id int PRIMARY KEY')
  const proxy = await startProxy(server.port, { requests })
  const table = await open(name, { timeout: 300 }, proxy.port)
  onTestFinished(proxy.stop)
  lives++
  await expect(table.get(1)).rejects.toMatchObject({ code: 'TIMEOUT' })
  await vi.waitFor(() => table.get(1), 6000)
})

it('closes although a connection is still being made to a silent server', async () => {
  const name = await createTable(server, 'id int PRIMARY KEY')
  const proxy = await startProxy(server.port)
  const table = await open(name, { timeout: 300 }, proxy.port)
  onTestFinished(proxy.stop)
  proxy.set('down')
  await failure(table.get(1))
  proxy.set('silent')
  await expect(table.get(1)).rejects.toMatchObject({ code: 'TIMEOUT' })
  expect(await within(6000, table.close())).toBe(true)
})

it('cancels a write that timed out behind a lock, so that it does not land later', async () => {
  const name = await createTable(server, 'id int PRIMARY KEY, n int')
  const table = await open(name, { timeout: 300 })
  await table.put(1, { n: 0 })
  const holder = new pg.Client(server.url)
  await holder.connect()
  await forThisTest({ stop: () => holder.end() })
  await holder.query(`BEGIN; SELECT FROM ${name} FOR UPDATE`)
  await expect(table.update(1, { increment: { n: 1 } })).rejects.toMatchObject({ code: 'TIMEOUT' })
  await vi.waitFor(
    async () => expect(await sql(server.url, 'SELECT FROM pg_locks WHERE NOT granted')).toEqual([]),
    6000,
  )
  await holder.query('COMMIT')
  expect(await vi.waitFor(() => table.get(1), 6000)).toEqual({ id: 1, n: 0 })
})

it.each([
  ['jsonb[]', [{ id: 1n }]],
  ['text[]', ['\ud800']],
  ['int', Uint8Array.of(1)],
  ['tsvector', "'unclosed"],
])('fails a bad %s alone, and not as an outage', async (type, value) => {
  await refusedAmong(await open(await createTable(server, `id int PRIMARY KEY, value ${type}`)), { value })
})

async function raising(state) {
  const name = await createTable(server, 'id int PRIMARY KEY, n int')
  await sql(
    server.url,
    `CREATE FUNCTION ${name}_check() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RAISE SQLSTATE '${state}'; END $$;
     CREATE TRIGGER t BEFORE INSERT ON ${name} FOR EACH ROW WHEN (NEW.n = 1) EXECUTE FUNCTION ${name}_check()`,
  )
  return open(name)
}

it('fails a row alone that a trigger refuses with a code of its own', async () => {
  await refusedAmong(await raising('U0001'), { n: 1 })
})

it.each(['HV00N', '72000', '26000'])('takes the state %s for an outage', async (state) => {
  await expect((await raising(state)).put(1, { n: 1 })).rejects.toMatchObject({ retriable: true })
})

it('does not blame the row for a view that cannot be written', async () => {
  const name = await createTable(server, 'id int PRIMARY KEY')
  await sql(server.url, `CREATE VIEW ${name}_view AS SELECT DISTINCT id FROM ${name}`)
  await expect((await open(`${name}_view`)).put(1, {})).rejects.toMatchObject({ code: 'STORE_MISCONFIGURED' })
})
