import { inspect } from 'node:util'
import zlib from 'node:zlib'
import { fileStream, levelTable, memoryStream, runApp, serdes, streamApp, taskApp } from 'sidetable'
import { kafkaStream } from 'sidetable/kafka'
import { testApp } from 'sidetable/testing'
import { describe, expect, it } from 'vitest'
import { typeCheck } from '../support/type-check.js'

// Nothing here connects.
const brokers = ['127.0.0.1:1']
const topic = (name, options = {}) => kafkaStream(name, { brokers, ...options })
const task = () => ({ process() {} })

function refusalOf(make) {
  try {
    make()
  } catch (error) {
    expect(error.code).toBe('INVALID_OPTION')
    return error
  }
  throw new Error('It was accepted')
}

describe('the options of kafkaStream', () => {
  it.each([
    [{ brokers: undefined }, 'brokers'],
    [{ brokers: [] }, 'brokers must be an array of one or more addresses'],
    [{ brokers: '127.0.0.1:1' }, 'brokers must be an array'],
    [{ brokers: ['kafka://127.0.0.1:1'] }, '"host:port"'],
    [{ brokers: ['127.0.0.1:1,127.0.0.1:2'] }, '"host:port"'],
    [{ brokers: ['127.0.0.1:65536'] }, '"host:port"'],
    [{ groupId: 'mine' }, 'groupId'],
    [{ tls: 'yes' }, 'tls must be'],
    [{ timeout: -1 }, 'timeout must be'],
    [{ partitions: 0 }, 'partitions must be'],
    [{ compression: 'brotli' }, 'compression must be'],
    [{ keySerde: 'string' }, 'keySerde must be a serde'],
    [{ parse: async (value) => value }, 'parse must be'],
    [{ startAt: new Date(Number.NaN) }, 'startAt must be'],
    [{ offsetReset: 'none' }, 'offsetReset must be'],
    [{ bounded: 'true' }, 'bounded must be'],
    [{ sasl: { mechanism: 'GSSAPI' } }, 'sasl.mechanism must be'],
    [{ sasl: { mechanism: 'PLAIN', password: 'p' } }, 'sasl.username'],
    [{ sasl: { mechanism: 'PLAIN', username: 'u' } }, 'sasl.password must be'],
    [{ sasl: { mechanism: 'OAUTHBEARER' } }, 'sasl.token must be'],
  ])('refuse %o', (options, problem) => {
    const { message } = refusalOf(() => topic('views', options))
    expect(message).toContain('kafkaStream "views"')
    expect(message).toContain(problem)
  })

  it.each(['', '.', '..', 'page views', 'a/b', 'é', 'x'.repeat(250), undefined])('refuse the topic %j', (name) => {
    expect(refusalOf(() => topic(name)).message).toContain("the topic must be a topic's name")
  })

  it('take names, IPv6 addresses and the usual port', () => {
    const name = 'A.b_c-'.padEnd(249, '9')
    expect(topic(name, { brokers: ['localhost', 'localhost:1', '[::1]:1'] }).name).toBe(name)
  })

  it('take zstd only where Node has it', () => {
    const make = () => topic('views', { compression: 'zstd' })
    if ('zstdCompressSync' in zlib) expect(make().name).toBe('views')
    else expect(refusalOf(make).message).toContain('zstd needs Node 22.15 or later')
  })

  it.each([
    { sasl: { mechanism: 'PLAIN', username: 'u', password: 86421357 } },
    { sasl: { mechanism: 'PLAIN', username: 'u', pass: '86421357' } },
    { sasl: { mechanism: 'plain', username: 'u', password: '86421357' } },
    { sasl: { mechanism: 'OAUTHBEARER', token: ['86421357'] } },
    { sasl: 'u:86421357' },
    { tls: '-----BEGIN PRIVATE KEY-----86421357' },
    { brokers: ['u:86421357@127.0.0.1:1'] },
    { brokers: 'u:86421357@127.0.0.1:1' },
  ])('do not repeat the secret of %j', (options) => {
    expect(inspect(refusalOf(() => topic('views', options)))).not.toContain('86421357')
  })
})

it('infers the types of values and keys without a cast', () => {
  expect(typeCheck('test/streams/kafka-types.check.ts')).toEqual({ stdout: '', status: 0 })
})

describe('an application', () => {
  it('is refused with a file among the inputs beside a topic', () => {
    const inputs = [topic('views'), fileStream('more.ndjson')]
    const problem = /"more.ndjson" cannot be an input beside a topic.*make it a side input/
    expect(refusalOf(() => taskApp('mixed', { inputs, task })).message).toMatch(problem)
    const build = (graph) => void graph.input(inputs[0]).merge(graph.input(inputs[1])).sendTo(memoryStream('out'))
    expect(refusalOf(() => streamApp('mixed', build)).message).toMatch(problem)
  })

  it.each([{ guarantee: 'exactly-once' }, { partitions: [0] }])('without topics is refused %j', async (options) => {
    const app = taskApp('plain', { inputs: [memoryStream('views', [])], outputs: [topic('out')], task })
    await expect(runApp(app, options)).rejects.toThrow('needs inputs that are Kafka topics')
  })
})

describe('the test kit', () => {
  function titles(options = {}) {
    const [views, updates, titled] = ['views', 'pages', 'titled'].map((name) => topic(name, options))
    const pages = levelTable({ name: 'pages', sideInputs: [updates] })
    const app = streamApp('titles', (graph) => {
      graph
        .input(views)
        .join(
          pages,
          (view) => view.page,
          (view, page) => `${view.member}: ${page.title}`,
        )
        .sendTo(titled)
    })
    return { app, views, updates, titled, pages }
  }
  const numbers = [1, 2, 3, 4, 5, 6]
  const key = ({ page }) => page

  it.each([
    ['no partitions', {}, {}],
    ['partitions of their own', { partitions: 3 }, {}],
    ['the partitions of the test', {}, { partitions: 3 }],
    ['other partitions in the test', { partitions: 6, keySerde: serdes.int32 }, { partitions: 2 }],
  ])('stands in for topics with %s', async (_, options, testOptions) => {
    const { app, views, updates, titled } = titles(options)
    const idOf = options.keySerde ? Number : String
    const seen = numbers.map((n) => ({ page: idOf(n), member: `m${n}` }))
    const known = numbers.map((n) => ({ page: idOf(n), title: `T${n}` }))
    const result = await testApp(app, testOptions).stream(views, seen, { key }).stream(updates, known, { key }).run()
    expect(result.output(titled).toSorted()).toEqual(numbers.map((n) => `m${n}: T${n}`))
  })

  it('fills a table in place of its topic', async () => {
    const { app, views, pages, titled } = titles({ partitions: 3 })
    const test = testApp(app).table(pages, { a: { title: 'Home' } })
    const result = await test.stream(views, [{ page: 'a', member: 'm' }], { key }).run()
    expect(result.messages(titled)).toMatchObject([{ key: 'a', value: 'm: Home' }])
  })

  it('sends a tombstone to a side input, and restarts', async () => {
    const { app, views, updates, titled } = titles()
    const test = testApp(app).stream(views, [], { key })
    const job = await test.stream(updates, [{ page: 'a', title: 'Home' }], { key }).start()
    await job.send(views, { page: 'a', member: 'before' })
    await job.send(updates, null, { key: 'a' })
    await job.restart()
    await job.send(views, { page: 'a', member: 'after' })
    expect((await job.end()).output(titled)).toEqual(['before: Home'])
  })
})
