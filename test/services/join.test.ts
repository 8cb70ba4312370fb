import { randomUUID } from 'node:crypto'
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import { joining, ndjson } from '../cli/join-support.js'
import { anyCouchbase } from './support/couchbase.js'
import { anyPostgres, createTable, sql } from './support/postgres.js'
import { redisClient, startRedis } from './support/redis.js'
import { freePort } from './support/server.js'
import { connectCouchbase } from './support/stores.js'

const ask = (table: string, ids: unknown[], flags = '--on id') =>
  joining({ 'in.ndjson': ndjson(...ids.map((id) => ({ id }))) }).run(`in.ndjson ${flags}`, { more: ['--table', table] })

const failure = (problem: RegExp) => ({ code: 1, stdout: '', stderr: expect.stringMatching(problem) })

function serving(start) {
  const server = { url: '' }
  let started
  beforeAll(async () => {
    started = await start()
    server.url = started.url
  })
  afterAll(() => started?.stop?.())
  return server
}

describe('Redis', () => {
  const server = serving(() => startRedis('--requirepass', 'hunter-2'))
  const urlWith = (password: string) => server.url.replace('//', `//:${password}@`)

  test('gives JSON, plain strings and hashes, under a prefix in a database', async () => {
    const url = `${urlWith('hunter-2')}/3`
    const redis = redisClient({ url })
    await redis.mset('m:1', '{"n":12345678901234567890}', 'm:2', '00501', 'm:3', '"quoted"', '5', 'no prefix')
    await redis.hset('m:4', 'name', 'Zoë', '__proto__', 'x')
    await redis.rpush('m:list', 'a')
    expect((await ask(`${url}?prefix=m:`, [1, 2, 3, 4, 5])).stdout).toBe(
      '{"id":1,"n":12345678901234567890}\n{"id":2,"value":"00501"}\n{"id":3,"value":"quoted"}\n' +
        '{"id":4,"name":"Zoë","__proto__":"x"}\n{"id":5}\n',
    )
    expect(await ask(`${url}?prefix=m:`, ['list'])).toEqual(failure(/"list" .* neither a string nor a hash/))
  })

  test('names a wrong password, database or port, and not the password', async () => {
    const wrong = await ask(urlWith('hunter-3'), [1])
    expect(wrong).toEqual(failure(/^sidetable: Cannot use redis:\/\/127.0.0.1:\d+: WRONGPASS.*\n$/))
    expect(wrong.stderr).not.toContain('hunter')
    expect(await ask(`${urlWith('hunter-2')}/99`, [1])).toEqual(failure(/DB index is out of range/))
    expect(await ask(`redis://127.0.0.1:${await freePort()}`, [1])).toEqual(failure(/ECONNREFUSED/))
  })
})

describe('PostgreSQL', () => {
  const server = serving(anyPostgres)

  test('compares an integer column as text, through its index, and keeps digits and days', async () => {
    const table = await createTable(server, '"Member ""Id""" bigint PRIMARY KEY, price numeric, born date, t jsonb')
    await sql(server.url, `INSERT INTO ${table} SELECT n FROM generate_series(100, 50000) n`)
    await sql(
      server.url,
      `INSERT INTO ${table} VALUES (7, 1.10, '2020-01-02', '{"a":1}'), (9007199254740993, 2, NULL, NULL)`,
    )
    await sql(server.url, `ANALYZE ${table}`)
    const keys = ['abc', 7, '007', '9007199254740993', '9007199254740992', '9'.repeat(19), "'); --"]
    const { stdout } = await ask(`${server.url}?table=${table}`, keys, '--on id=member"id" --format csv')
    expect(stdout.split('\n').slice(0, 6)).toEqual([
      'id,price,born,t',
      'abc,,,',
      '7,1.10,2020-01-02,"{""a"":1}"',
      '007,,,',
      '9007199254740993,2,,',
      '9007199254740992,,,',
    ])
    const scans = () => sql(server.url, 'SELECT idx_scan::int FROM pg_stat_user_tables WHERE relname = $1', [table])
    await expect.poll(async () => (await scans())[0].idx_scan, { timeout: 10_000 }).toBeGreaterThan(0)
  })

  test.for([
    ['uuid', 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11', 'A0EEBC99-9C0B-4EF8-BB6D-6BB9BD380A11'],
    ['date', '2020-02-29', '2021-02-29'],
    ['numeric', '1.50', '1.5'],
    ['char(5)', 'ab', 'ab '],
    ['varchar(2)', 'ab', 'abc'],
    ['boolean', 'true', 't'],
  ])('in a column of %s, finds %s and not %s, and warns of duplicates', async ([type, hit, miss]) => {
    const table = await createTable(server, `id ${type}, n int`)
    await sql(server.url, `INSERT INTO ${table} VALUES ($1, 2), ($1, 1)`, [hit])
    const { stdout, stderr } = await ask(`${server.url}?schema=public&table=${table}`, [miss, 'x\0', hit])
    expect(stdout).toBe(ndjson({ id: miss }, { id: 'x\0' }, { id: hit, n: 1 }))
    expect(stderr).toContain(`1 duplicate key among those asked, such as "${hit}"`)
  })

  test('names a table or a column that is not there', async () => {
    const table = await createTable(server, 'code int, name text')
    expect(await ask(`${server.url}?table=no%22ne`, [1])).toEqual(failure(/relation "no"ne" does not exist/))
    expect((await ask(`${server.url}?table=${table}`, [1])).stderr).toContain('no field "id"; it has "code", "name"')
  })

  test('keeps answers on disk only with --cache-ttl', async () => {
    const table = await createTable(server, 'id int, n int')
    await sql(server.url, `INSERT INTO ${table} VALUES (1, 0)`)
    const { run } = joining({ 'in.csv': 'id\n1\n' })
    const seen: string[] = []
    for (const flag of ['', '', ' --cache-ttl 1h', ' --cache-ttl 1h']) {
      await sql(server.url, `UPDATE ${table} SET n = n + 1`)
      seen.push((await run(`in.csv --table ${server.url}?table=${table} --on id --state-dir state${flag}`)).stdout)
    }
    expect(seen).toEqual([1, 2, 3, 3].map((n) => `id,n\n1,${n}\n`))
  })
})

describe('Couchbase', () => {
  const server = serving(anyCouchbase)

  test('gives documents under a prefix, and takes a key that is too long for a miss', async () => {
    const [collection, prefix] = [await connectCouchbase(server.url), randomUUID()]
    onTestFinished(() => collection.cluster.close())
    await collection.upsert(`${prefix}1`, { name: 'Ann' })
    await collection.upsert(`${prefix}2`, 'plain')
    const long = 'k'.repeat(300)
    const { code, stdout } = await ask(`${server.url}?prefix=${prefix}`, [1, 2, 3, long])
    expect([code, stdout]).toEqual([
      0,
      ndjson({ id: 1, name: 'Ann' }, { id: 2, value: 'plain' }, { id: 3 }, { id: long }),
    ])
  })

  // The mock takes any password, so a wrong one cannot be tried.
  test('fails for a bucket that is not there, and does not show the password', async () => {
    const result = await ask(server.url.replace(/\w+$/, 'none'), [1], '--on id --timeout 3s --retries 0')
    expect(result).toEqual(failure(/^sidetable: Cannot use couchbase:.*"none" cannot be opened: bucket not found.*\n$/))
    expect(result.stderr).not.toContain(new URL(server.url).password)
  })
})
