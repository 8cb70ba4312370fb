import { inspect } from 'node:util'
import { gzipSync } from 'node:zlib'
import { httpStore } from 'sidetable/http'
import { describe, expect, it } from 'vitest'
import { failure, range } from '../support/tables.js'
import { restApi, serve } from './http-service.js'
import { DELICATE, openStore } from './support.js'

const RETRY = { retry: { attempts: 3, delay: 1 } }
const ADD = { increment: { n: 1 } }
const FOUND = [200, {}, '{"n":1}']

async function setUp(answer, { path = '/records/{key}', bulk = undefined, ...options } = {}, tableOptions = {}) {
  const service = await serve(answer)
  const { origin } = service
  const store = httpStore({ url: origin + path, bulk: bulk && { ...bulk, url: origin + bulk.url }, ...options })
  return { ...service, store, table: await openStore(store, tableOptions) }
}

const inTurn =
  (...answers) =>
  () =>
    answers.shift()

describe('keys in a URL', () => {
  it.each([
    ['a/b?c#d', '/records/a%2Fb%3Fc%23d/about'],
    ['../x', '/records/..%2Fx/about'],
    ['%2e%2e', '/records/%252e%252e/about'],
    ['..\\x $& {key}', '/records/..%5Cx%20%24%26%20%7Bkey%7D/about'],
    [17, '/records/17/about'],
  ])('keeps %j within its segment', async (key, url) => {
    const { table, requests } = await setUp(() => FOUND, { path: '/records/{key}/about' })
    await table.get(key)
    expect(requests).toMatchObject([{ url }])
  })

  it.each(['..', '.', '', '\ud800'])('refuses %j in a path, without a request', async (key) => {
    const { table, requests } = await setUp(() => FOUND)
    await expect(table.get(key)).rejects.toMatchObject({ code: 'INVALID_KEY' })
    await expect(table.delete(key)).rejects.toMatchObject({ code: 'INVALID_KEY' })
    expect(requests).toEqual([])
  })

  it('takes any key in a query', async () => {
    const { table, requests } = await setUp(() => FOUND, { path: '/find?id={key}&v=1' })
    for (const key of ['..', 'a&v=2']) await table.get(key)
    expect(requests.map(({ url }) => url)).toEqual(['/find?id=..&v=1', '/find?id=a%26v%3D2&v=1'])
  })

  it('takes the parts of a composite key, and refuses one whose parts do not all have a place', async () => {
    const { table, requests } = await setUp(() => FOUND, { path: '/{region}/{id}' })
    await table.get({ id: 7, region: 'e/u' })
    expect(requests).toMatchObject([{ url: '/e%2Fu/7' }])
    await expect(table.get({ id: 7 })).rejects.toThrow('the url has {region}')
    await expect(table.get({ id: 7, region: 'eu', kind: 1 })).rejects.toThrow('no {kind}')
  })

  it('does not let 1 and "1" be one record', async () => {
    const { table } = await setUp(() => FOUND)
    await table.get(1)
    await expect(table.get('1')).rejects.toThrow('"1" is a string, but an earlier key was a number')
    expect(await table.get('one')).toEqual({ n: 1 })
  })

  it.each(['http://{key}.localhost/', 'http://127.0.0.1{key}', 'file:///{key}', 'http://127.0.0.1/', '/{key}'])(
    'refuses the template %s',
    (url) => expect(() => httpStore({ url })).toThrow(/httpStore: url must/),
  )
})

describe('answers', () => {
  it.each([404, 410, 204])('takes %i for a missing record', async (status) => {
    const { table } = await setUp(() => [status])
    expect(await table.get('a')).toBeUndefined()
  })

  it.each([
    [400, 'STORE_FAILED', 1],
    [403, 'STORE_FAILED', 1],
    [302, 'STORE_FAILED', 1],
    [401, 'STORE_MISCONFIGURED', 1],
    [408, 'STORE_FAILED', 3],
    [429, 'STORE_FAILED', 3],
    [500, 'STORE_FAILED', 3],
    [503, 'STORE_FAILED', 3],
  ])('fails on %i with %s, after %i tries', async (status, code, tries) => {
    const { table, requests } = await setUp(() => [status, { location: '/elsewhere' }], {}, RETRY)
    await expect(table.get('a')).rejects.toMatchObject({ code, retriable: tries > 1, cause: { status } })
    expect(requests.map(({ url }) => url)).toEqual(Array(tries).fill('/records/a'))
  })

  it.each([
    [429, '120', 120_000],
    [503, 'Sun, 06 Nov 1994 08:49:37 GMT', 7000],
    [503, 'Sunday, 06-Nov-94 08:49:37 GMT', 7000],
    [429, 'Sun Nov  6 08:49:37 1994', 7000],
    [429, 'Sun, 06 Nov 1994 08:00:00 GMT', 0],
    [429, 'soon', undefined],
    [429, '-5', undefined],
  ])('reads %i with Retry-After: %s', async (status, value, retryAfter) => {
    const { table } = await setUp(() => [status, { 'retry-after': value, date: 'Sun, 06 Nov 1994 08:49:30 GMT' }])
    expect((await failure(table.get('a'))).cause.retryAfter).toBe(retryAfter)
  })

  it('waits as long as Retry-After says', async () => {
    const { table, requests } = await setUp(inTurn([429, { 'retry-after': '1' }], FOUND), {}, RETRY)
    expect(await table.get('a')).toEqual({ n: 1 })
    expect(requests[1].at - requests[0].at).toBeGreaterThan(995)
  })

  it('refuses an answer past the cap, also one that is small until it is unpacked, or never ends', async () => {
    const packed = [200, { 'content-encoding': 'gzip' }, gzipSync(`"${'x'.repeat(100_000)}"`)]
    const endless = (response) => void response.writeHead(200).write('x'.repeat(2000))
    const answer = ({ url }, response) => (url.endsWith('packed') ? packed : endless(response))
    const { table } = await setUp(answer, { maxResponseSize: 1000 }, RETRY)
    for (const key of ['packed', 'endless']) await expect(table.get(key)).rejects.toThrow('maxResponseSize, 1000 bytes')
  })

  it.each([['<html>'], [''], [Buffer.from('"caf\xe9"', 'latin1')]])('refuses the body %j', async (body) => {
    const { table } = await setUp(() => [200, {}, body])
    await expect(table.get('a')).rejects.toMatchObject({ code: 'BAD_RESPONSE' })
  })

  it('gives up a request that has timed out', async () => {
    let closed
    const hang = (_, response) => (closed = new Promise((resolve) => response.on('close', resolve)))
    const { table } = await setUp(hang, {}, { timeout: 300 })
    await expect(table.get('a')).rejects.toMatchObject({ code: 'TIMEOUT' })
    await closed
  })
})

describe('a bulk endpoint', () => {
  it('matches number keys with a list of records, and fails a bad key alone', async () => {
    const bulk = { url: '/many?ids={keys}', entries: ({ users }) => users.map((user) => [user.id, user]) }
    const { table, requests } = await setUp(() => [200, {}, '{"users":[{"id":"3"},{"id":1}]}'], { bulk })
    const outcomes = await Promise.allSettled([1, 2, [0], 3].map((key) => table.get(key)))
    expect(outcomes.map(({ value, reason }) => reason?.code ?? value)).toEqual([
      { id: 1 },
      undefined,
      'INVALID_KEY',
      { id: '3' },
    ])
    expect(requests).toMatchObject([{ url: '/many?ids=1,2,3' }])
  })

  it('finds a key with a comma, although the service decodes the list before it splits it', async () => {
    const answer = ({ url }) => {
      const ids = new URL(url, 'http://localhost').searchParams.get('ids')?.split(',')
      return ids ? [200, {}, ids.includes('Oslo') ? '{"Oslo":{"n":2}}' : '{}'] : FOUND
    }
    const { table } = await setUp(answer, { bulk: { url: '/many?ids={keys}' } })
    const found = await table.getAll(['Paris, TX', 'Oslo', 'Rome'])
    expect(Object.fromEntries(found)).toEqual({ 'Paris, TX': { n: 1 }, Oslo: { n: 2 } })
  })

  it.each([404, 410, 414, 308])('does not blame the keys if it answers with %i', async (status) => {
    const { table } = await setUp(() => [status], { bulk: { url: '/many' } })
    expect((await failure(table.getAll(['a', 'b']))).cause.code).toBe('STORE_MISCONFIGURED')
  })

  it.each([
    [[404], 'answered with 404'],
    [[200, {}, '[]'], 'give bulk.entries'],
    [[200, {}, '{"data":{}}'], '"data", which was not asked for'],
  ])('does not take %j for missing records', async (answer, message) => {
    const { table } = await setUp(() => answer, { bulk: { url: '/many' } })
    await expect(table.getAll(['a', 'b'])).rejects.toThrow(message)
  })
})

describe('updates', () => {
  it('leaves the text of other fields as it was', async () => {
    const records = new Map([['a', `{ "n" : 1, ${DELICATE}, "gone": [1, 2] }`]])
    const { table } = await setUp(restApi(records))
    await table.update('a', { ...ADD, unset: ['gone'] })
    expect(records.get('a')).toBe(`{"n":2,${DELICATE}}`)
  })

  it('loses no increment among four tables that race for a missing record', async () => {
    const records = new Map()
    const { store } = await setUp(restApi(records))
    const count = async (table) => {
      for (const _ of range(10)) await table.update('a', ADD, { default: { n: 100 } })
    }
    await Promise.all(range(4).map(async () => count(await openStore(store))))
    expect(records.get('a')).toBe('{"n":140}')
  })

  it.each([[{}], [{ etag: 'W/"1"' }]])('does not write blindly, given the headers %j', async (headers) => {
    const { table, requests } = await setUp(() => [200, headers, '{"n":1}'])
    await expect(table.update('a', ADD)).rejects.toThrow('strong ETag')
    expect(requests).toHaveLength(1)
  })

  it('retries after a failed read, but not after a write whose answer was lost', async () => {
    const { table, requests } = await setUp(inTurn(undefined, [200, { etag: '"1"' }, '{"n":1}'], undefined), {}, RETRY)
    await expect(table.update('a', ADD)).rejects.toMatchObject({ code: 'STORE_FAILED', retriable: true })
    expect(requests.map(({ method }) => method)).toEqual(['GET', 'GET', 'PUT'])
  })

  it.each([
    [[429], 2],
    [[503, { 'retry-after': '0' }], 2],
    [[503], 1],
    [[500], 1],
    [undefined, 1],
  ])('after %j, has sent a PATCH %i times', async (answer, times) => {
    const { table, requests } = await setUp(inTurn(answer, [204]), { updates: 'patch' }, RETRY)
    await table.update('a', ADD).catch(() => {})
    expect(requests).toMatchObject(Array(times).fill({ method: 'PATCH', body: JSON.stringify(ADD) }))
  })

  it('knows that an update which found no server was not applied', async () => {
    const { table, store, stop } = await setUp(() => [204], { updates: 'patch' })
    stop()
    const { cause } = await failure(table.update('a', ADD))
    expect([cause.code, store.isRetriable(cause, 'update')]).toEqual(['ECONNREFUSED', true])
  })
})

describe('secrets', () => {
  it('sends them, and keeps them out of errors and printed stores', async () => {
    const { origin, requests } = await serve(inTurn([500, {}, 'hunter2'], undefined))
    const url = `${origin.replace('//', '//me:hunter2%40@')}/hunter2/{key}?sig=hunter2`
    const store = httpStore({ url, headers: async () => ({ 'X-Key': 'hunter2' }) })
    const table = await openStore(store)
    const seen = [store, await failure(table.get('a')), await failure(table.get('a'))]
    expect(requests[0].headers).toMatchObject({ authorization: `Basic ${btoa('me:hunter2@')}`, 'x-key': 'hunter2' })
    expect(inspect(seen, { depth: 10 })).not.toContain('hunter2')
  })

  it('refuses a header of two lines without showing it', () => {
    const make = () => httpStore({ url: 'http://127.0.0.1/{key}', headers: { token: 'hunter2\r\nx: y' } })
    expect(make).toThrow(/^httpStore: the header "token" must have a plain name and one line of text$/)
  })
})
