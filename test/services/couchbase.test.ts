import { setTimeout as sleep } from 'node:timers/promises'
import { RawBinaryTranscoder } from 'couchbase'
import { serdes } from 'sidetable'
import { couchbaseStore } from 'sidetable/couchbase'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { DELICATE, newPrefix, openStore, storeConformance } from '../stores/support.js'
import { failure, range } from '../support/tables.js'
import { anyCouchbase, startCouchbase } from './support/couchbase.js'
import { forAllTests } from './support/server.js'
import { connectCouchbase } from './support/stores.js'

const connected = (start) => async () => {
  const server = await start()
  const collection = await connectCouchbase(server.url)
  return { ...server, collection, stop: () => collection.cluster.close().then(server.stop) }
}

const server = forAllTests(connected(anyCouchbase))
const mock = forAllTests(connected(startCouchbase))
const ADD = { increment: { n: 1 } }
const DAY = 86_400

async function setUp(options = {}, tableOptions = {}, source = mock.collection) {
  const prefix = newPrefix()
  const store = couchbaseStore(source, { prefix, ...options })
  /** The requests that `call` makes. */
  const requestsOf = async (call) => {
    mock.requests.length = 0
    await call
    return [...mock.requests]
  }
  return { prefix, store, requestsOf, table: await openStore(store, tableOptions) }
}

const operations = (requests) => requests.map(({ operation }) => operation)
const asText = { encode: (text) => [Buffer.from(text), 2 << 24], decode: (bytes) => bytes.toString() }

describe('conformance', () => storeConformance(() => couchbaseStore(server.collection, { prefix: newPrefix() })))

describe('conformance without the proxy, as on a server before 7.0', () => {
  storeConformance(() =>
    couchbaseStore(() => connectCouchbase(mock.directUrl), { prefix: newPrefix(), preserveExpiry: false }),
  )
})

describe('documents', () => {
  it('are those that the SDK itself reads and writes', async () => {
    const { table, prefix } = await setUp()
    for (const value of [{ n: 1 }, 'text', Buffer.of(0, 255)]) {
      await Promise.all([table.put('ours', value), mock.collection.upsert(`${prefix}theirs`, value)])
      expect([(await mock.collection.get(`${prefix}ours`)).content, await table.get('theirs')]).toEqual([value, value])
    }
    await expect(table.update('ours', ADD)).rejects.toMatchObject({ code: 'INVALID_UPDATE' })
  })

  it('hold the bytes of a serde', async () => {
    const { table, prefix } = await setUp({ valueSerde: serdes.int32 })
    await table.put('a', -2)
    const { content } = await mock.collection.get(`${prefix}a`, { transcoder: new RawBinaryTranscoder() })
    expect([content.toString('hex'), await table.get('a')]).toEqual(['fffffffe', -2])
  })

  it('fail alone if their JSON is broken', async () => {
    const { table, prefix } = await setUp()
    await mock.collection.upsert(`${prefix}broken`, '{oops', { transcoder: asText })
    expect([...(await failure(table.getAll(['a', 'broken']))).failures]).toMatchObject([
      ['broken', { code: 'BAD_RESPONSE' }],
    ])
  })

  it('have keys of up to 250 bytes, or 246 in a named collection', async () => {
    const { table } = await setUp({ prefix: '' })
    await table.put('é'.repeat(125), 1)
    for (const key of ['', `${'é'.repeat(125)}x`]) await expect(table.put(key, 1)).rejects.toThrow('1 to 250 bytes')
    const named = await setUp({ prefix: 'p' }, {}, mock.collection.scope.collection('named'))
    await expect(named.table.get('x'.repeat(246))).rejects.toThrow('1 to 246 bytes with its prefix, but is 247')
  })

  it('expire', async () => {
    const { table } = await setUp({ ttl: 1500 })
    await table.put('a', 1)
    expect(await table.get('a')).toBe(1)
    await sleep(3100)
    expect(await table.get('a')).toBeUndefined()
  })

  it.each([
    [29, () => 29 * DAY],
    [45, () => Date.now() / 1000 + 45 * DAY],
  ])('are given %i days in the way that the server reads them', async (days, expiry) => {
    const { table, requestsOf } = await setUp({ ttl: days * DAY * 1000 })
    expect((await requestsOf(table.put('a', 1)))[0].expiry).toBeCloseTo(expiry(), -1)
    expect(await table.get('a')).toBe(1)
  })

  it('are written with the durability, and updated with a request to keep their expiry', async () => {
    const { table, requestsOf } = await setUp({ ttl: 60_000, durability: 'persistToMajority' }, { batch: false })
    const writes = [
      table.update('a', ADD, { default: {} }),
      table.update('a', { increment: { n: 0.5 } }),
      table.put('a', 1),
      table.delete('a'),
    ]
    const requests = (await requestsOf(Promise.all(writes))).filter(({ operation }) => operation !== 'get')
    const [kept, fresh] = [
      { expiry: 0, preserveExpiry: true, durability: 3 },
      { expiry: 60, preserveExpiry: false, durability: 3 },
    ]
    expect(operations(requests)).toEqual(['mutateIn', 'insert', 'mutateIn', 'replace', 'upsert', 'remove'])
    expect(requests).toMatchObject([kept, fresh, kept, kept, fresh, { durability: 3 }])
  })
})

describe('patches', () => {
  const setting = (count) => ({ set: Object.fromEntries(range(count).map((n) => [`f${n}`, n])) })

  it.each([
    ['16 fields', setting(16), ['mutateIn']],
    ['17 fields', setting(17), ['get', 'replace']],
    ['names with path syntax', { set: { 'a.b': 1, 'c[0]': null } }, ['mutateIn']],
    ['names that JSON may escape', { set: { 'a`b': 1, '"': 2, é: 3, '': 4 } }, ['get', 'replace']],
    ['a step of 0', { increment: { n: 0 } }, ['get', 'replace']],
    ['a whole step on a fraction', { set: { s: 1 }, increment: { n: -1, half: 1 } }, ['mutateIn', 'get', 'replace']],
    ['an absent field to unset', { increment: { n: 1 }, unset: ['absent'] }, ['mutateIn', 'get', 'replace']],
  ])('apply %s once', async (_, patch, expected) => {
    const { table, requestsOf } = await setUp()
    const record = { n: 1, half: 0.5 }
    await table.put('a', record)
    expect(operations(await requestsOf(table.update('a', patch)))).toEqual(expected)
    for (const [field, step] of Object.entries(patch.increment ?? {})) record[field] += step
    expect(await table.get('a')).toEqual({ ...record, ...patch.set })
  })

  it('leave the text of other fields as it was, also when they swap the document', async () => {
    const { table, prefix } = await setUp()
    await mock.collection.upsert(`${prefix}a`, `{"n":1,${DELICATE}}`, { transcoder: asText })
    await table.update('a', { increment: { n: 0.5 } })
    expect((await mock.collection.get(`${prefix}a`, { transcoder: asText })).content).toBe(`{"n":1.5,${DELICATE}}`)
  })
})

describe('timeouts', () => {
  it('are retried for a read or a put, but not for an update that was sent', async () => {
    const retriable = vi.fn()
    const source = () => connectCouchbase(mock.url, { kvTimeout: 500 })
    const { table } = await setUp({}, { retry: { attempts: 2, delay: 1, retriable } }, source)
    await table.put('u', { n: 1 })
    retriable.mockClear()
    mock.proxy.set('silent')
    onTestFinished(() => mock.proxy.set('open'))
    const errors = await Promise.all([table.get('g'), table.put('p', 1), table.update('u', ADD)].map(failure))
    expect(errors.map(({ cause, retriable }) => `${cause.name} ${retriable}`)).toEqual([
      'UnambiguousTimeoutError true',
      'AmbiguousTimeoutError true',
      'AmbiguousTimeoutError true',
    ])
    const tries = (operation) => retriable.mock.calls.filter((call) => call[1] === operation).length
    expect([tries('get'), tries('update')]).toEqual([2, 1])
  })

  it('are retried for an update that was never sent', async () => {
    const retriable = vi.fn(() => mock.proxy.set('open'))
    const source = () => connectCouchbase(mock.url, { kvTimeout: 500 })
    const { table } = await setUp({}, { retry: { attempts: 20, maxDelay: 200, retriable } }, source)
    await table.put('a', { n: 1 })
    retriable.mockClear()
    mock.proxy.set('down')
    await sleep(200)
    await table.update('a', ADD)
    expect(retriable.mock.calls[0]).toMatchObject([{ name: 'UnambiguousTimeoutError' }, 'update'])
    expect(await table.get('a')).toEqual({ n: 2 })
  })
})

it('counts, as an operation of its own', async () => {
  const { table } = await setUp()
  expect(await table.write('increment', { key: 'hits', by: 5 })).toBe(5)
  expect(await table.write('increment', { key: 'hits' })).toBe(6)
  expect(await table.get('hits')).toBe(6)
  await expect(table.write('increment', { key: 'hits', by: -1 })).rejects.toMatchObject({ code: 'INVALID_OPTION' })
  await expect(table.write('append', {})).rejects.toMatchObject({ code: 'UNSUPPORTED' })
})
