import { setTimeout as sleep } from 'node:timers/promises'
import { inspect } from 'node:util'
import { Registry } from 'prom-client'
import { levelTable, streamApp } from 'sidetable'
import { kafkaStream } from 'sidetable/kafka'
import { describe, expect, it } from 'vitest'
import { eventually, kafkaTools, member, unique } from '../support/kafka.js'
import { copying } from '../support/kafka-jobs.js'
import { LOGIN_LIFE, PASSWORD, startSecureKafka, tokenFor, USERNAME } from '../support/kafka-secure.js'
import { forAllTests } from '../support/server.js'

const server = forAllTests(startSecureKafka)

const MECHANISMS = ['PLAIN', 'SCRAM-SHA-256', 'SCRAM-SHA-512']
const [TOKEN, EXPIRED, WRONG] = [tokenFor(3600), tokenFor(-3600), 'wrong-secret-2846']

const via = (listener, options = {}) => ({ brokers: [server.at[listener]], tls: { ca: server.ca }, ...options })
const login = (mechanism, password = PASSWORD) => via('sasl', { sasl: { mechanism, username: USERNAME, password } })
const bearing = (token) => via('sasl', { sasl: { mechanism: 'OAUTHBEARER', token } })

function expectNoSecretIn(...things) {
  const text = inspect(things, {
    depth: Infinity,
    showHidden: true,
    getters: true,
    maxStringLength: null,
    maxArrayLength: null,
  })
  for (const secret of [PASSWORD, WRONG, TOKEN, EXPIRED, server.client.key.split('\n')[1]]) {
    const asBuffer = inspect(Buffer.from(secret).subarray(0, 12)).slice('<Buffer '.length, -1)
    expect([secret, asBuffer].filter((form) => text.includes(form))).toEqual([])
  }
}

describe('a job reads, writes and commits', () => {
  it.each([
    ['over TLS', () => via('tls')],
    ['with a client certificate', () => via('mutual', { tls: { ca: server.ca, ...server.client } })],
    ...MECHANISMS.map((mechanism) => [`with ${mechanism}`, () => login(mechanism)]),
    ['with a token', () => bearing(TOKEN)],
    ['with a function that gives a token', () => bearing(async () => TOKEN)],
  ])('%s, and shows no secret', async (_, connection) => {
    const kafka = kafkaTools(server)
    const topics = [
      await kafka.topic('in', 1, [['k', 1]]),
      await kafka.topic('side', 1, [['k', 2]]),
      await kafka.topic('out'),
    ]
    const [input, side, output] = topics.map((topic) => kafkaStream(topic, connection()))
    const table = levelTable({ name: 'side', sideInputs: [side] })
    const app = streamApp(unique('secure'), (graph) => {
      graph
        .input(input)
        .join(
          table,
          (_, key) => key,
          (left, right) => left + right,
        )
        .sendTo(output)
    })
    const registry = new Registry()
    const job = member(app, { guarantee: 'exactly-once', registry, metrics: { port: 0 } })
    await job.started
    await eventually(async () => expect(await kafka.values(output.name)).toEqual([3]))

    const { port } = job.lines.find(({ port }) => port)
    const get = async (path) => (await fetch(`http://127.0.0.1:${port}/${path}`)).text()
    const [plan, metrics, ready] = await Promise.all(['plan.json', 'metrics', 'readyz'].map(get))
    for (const page of [plan, metrics]) expect(page).toContain(input.name)
    expectNoSecretIn(plan, metrics, ready, job.lines, input, JSON.stringify(input), table, app, job.runner)
  })

  it('for longer than a login lasts', async () => {
    const kafka = kafkaTools(server)
    const topics = [await kafka.topic('in'), await kafka.topic('out')]
    const connection = via('brief', { tls: false, sasl: login('PLAIN').sasl })
    const job = member(copying(...topics.map((topic) => kafkaStream(topic, connection))), { guarantee: 'exactly-once' })
    await job.started
    const sent = []
    for (const end = Date.now() + 2.5 * LOGIN_LIFE; Date.now() < end; await sleep(20)) {
      await kafka.produce(topics[0], [['k', sent.length]])
      sent.push(sent.length)
    }
    await eventually(async () => expect(await kafka.values(topics[1])).toEqual(sent))
    expect(job.lines.filter(({ level }) => level !== 'info')).toEqual([])
  })
})

async function failureWith(connection) {
  const stream = kafkaStream(await kafkaTools(server).topic('in'), connection)
  const job = member(copying(stream, stream))
  const error = await job.finished.catch((error) => error)
  expectNoSecretIn(error, job.lines, job.runner.status())
  expect(error.code).toBe('STREAM_FAILED')
  return error
}

describe('a job fails without trying again', () => {
  it.each([
    ['for a certificate that it does not trust', () => via('tls', { tls: true }), /unable to verify|self.signed/],
    [
      'for a certificate of another name',
      () => via('tls', { tls: { ca: server.ca, servername: 'other.invalid' } }),
      /does not match/,
    ],
    ['without the client certificate that is asked for', () => via('mutual'), /certificate/],
    [
      'with a client certificate that is not trusted',
      () => via('mutual', { tls: { ca: server.ca, ...server.stranger } }),
      /certificate/,
    ],
    [
      'with the key of another certificate',
      () => via('mutual', { tls: { ...server.stranger, key: server.client.key } }),
      /key values mismatch/,
    ],
    ...MECHANISMS.map((mechanism) => [
      `for a wrong password with ${mechanism}`,
      () => login(mechanism, WRONG),
      /SASL_AUTHENTICATION_FAILED.*[iI]nvalid/,
    ]),
    ['for a token that has expired', () => bearing(EXPIRED), /refused the token.*invalid_token/],
    [
      'for a mechanism that the broker lacks',
      () => via('brief', { tls: false, sasl: login('SCRAM-SHA-256').sasl }),
      /UNSUPPORTED_SASL_MECHANISM/,
    ],
  ])('%s', async (_, connection, problem) => {
    expect(await failureWith(connection())).toMatchObject({ message: expect.stringMatching(problem), retriable: false })
  })
})

describe('a job that cannot tell a mistake from an outage says what may be wrong', () => {
  it.each([
    ['without tls', () => via('tls', { tls: false }), /may need tls/],
    ['without sasl', () => via('sasl'), /may need .* or sasl/],
    [
      'with tls that the broker lacks',
      () => ({ brokers: server.brokers, tls: true }),
      /verify the broker supports TLS/,
    ],
  ])('%s', async (_, connection, problem) => {
    expect((await failureWith({ ...connection(), timeout: 200 })).message).toMatch(problem)
  })
})

it('asks for a token again, if the function fails for a while', async () => {
  const kafka = kafkaTools(server)
  let calls = 0
  const token = async () => (++calls < 3 ? Promise.reject(new Error('the issuer is down')) : TOKEN)
  const stream = kafkaStream(await kafka.topic('in', 1, [['k', 1]]), { ...bearing(token), bounded: true })
  expect(await member(copying(stream, stream)).finished).toMatchObject({ processed: 1 })
})
