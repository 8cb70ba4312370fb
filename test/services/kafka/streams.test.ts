import { randomBytes } from 'node:crypto'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { Producer } from '@platformatic/kafka'
import { fileStream, serdes, streamApp, taskApp } from 'sidetable'
import { kafkaStream } from 'sidetable/kafka'
import { describe, expect, it, onTestFinished } from 'vitest'
import { range } from '../../support/tables.js'
import { tempDir } from '../../support/temp.js'
import { anyKafka, eventually, kafkaTools, kcat, member, unique } from '../support/kafka.js'
import { COMPRESSIONS, copying, messagesOf, sendAll } from '../support/kafka-jobs.js'
import { forAllTests, freePort } from '../support/server.js'

const server = forAllTests(anyKafka)

const read = (topic, options = {}) =>
  messagesOf(kafkaStream(topic, { brokers: server.brokers, bounded: true, ...options }))
const valuesIn = async (topic, options = {}) => (await read(topic, options)).map(({ value }) => value)

describe('a record', () => {
  it.each([
    ['string', 'Zürich 🛫'],
    ['json', { list: [1, 'é'] }],
    ['bytes', Buffer.from([0, 255, 10])],
    ['int32', -(2 ** 31)],
    ['int64', 2n ** 63n - 1n],
    ['double', -0.1],
    ['uuid', '123e4567-e89b-12d3-a456-426614174000'],
  ])('keeps a key and a value of serdes.%s', async (name, item) => {
    const kafka = kafkaTools(server)
    const [topic, options] = [await kafka.topic('serde'), { keySerde: serdes[name], valueSerde: serdes[name] }]
    await sendAll(kafka.stream(topic, options), [[item, { key: item }]])
    expect(await read(topic, options)).toMatchObject([
      { stream: topic, partition: 0, offset: 0, key: item, value: item },
    ])
  })

  it('keeps null apart from empty, and is parsed unless it is a tombstone', async () => {
    const kafka = kafkaTools(server)
    const [topic, valueSerde] = [await kafka.topic('nulls'), serdes.string]
    const sends = [['a'], ['b', { key: null }], ['', { key: '' }], [null, { key: 'gone' }]]
    await sendAll(kafka.stream(topic, { valueSerde }), sends)
    const lengths = await kcat(server.brokers, ['-C', '-t', topic, '-c', '4', '-f', '%K/%S '])
    expect(lengths).toBe('-1/1 -1/1 0/0 4/-1 ')
    const messages = await read(topic, { valueSerde, parse: (text) => `<${text}>` })
    expect(messages.map(({ key }) => key)).toEqual([undefined, undefined, '', 'gone'])
    expect(messages.map(({ value }) => value)).toEqual(['<a>', '<b>', '<>', null])
  })

  it('keeps headers of text and of bytes, and times that are out of order in one batch', async () => {
    const kafka = kafkaTools(server)
    const topic = await kafka.topic('times', 1, [], { 'retention.ms': -1 })
    const headers = { größe: 'écru', empty: '', binary: new Uint8Array([255, 0, 254]) }
    const times = [
      1_700_000_000_000,
      0,
      Date.now(),
      1_600_000_000_000,
      1_600_000_000_000 - 5,
      1_600_000_000_000 + 2 ** 31,
    ]
    const sends = times.map((timestamp) => [1, { timestamp, headers }])
    await sendAll(kafka.stream(topic), sends)
    expect((await kafka.records(topic)).map(({ ts }) => ts)).toEqual(times)
    const messages = await read(topic)
    expect(messages.map(({ timestamp, headers }) => [1, { timestamp, headers }])).toEqual(sends)
  })

  it.each([
    ['that has none', 'CreateTime', {}],
    ['in a topic with LogAppendTime', 'LogAppendTime', { timestamp: 1000 }],
  ])('%s has the time of writing', async (_, type, options) => {
    const kafka = kafkaTools(server)
    const [topic, before] = [await kafka.topic('now', 1, [], { 'message.timestamp.type': type }), Date.now()]
    await sendAll(kafka.stream(topic), [[1, options]])
    const [[{ timestamp }], [{ ts }]] = [await read(topic), await kafka.records(topic)]
    expect(timestamp).toBe(ts)
    expect(timestamp).toBeGreaterThanOrEqual(before)
  })

  it.each(COMPRESSIONS)('near max.message.bytes is either refused at once or written, with %s', async (compression) => {
    const kafka = kafkaTools(server)
    const limit = 600_000
    const topic = await kafka.topic('large', 1, [], { 'max.message.bytes': limit })
    const writer = await kafka.stream(topic, { compression, valueSerde: serdes.bytes }).write({})
    onTestFinished(writer.close)
    // Random bytes grow when they are compressed.
    const noise = randomBytes(limit)
    const isAccepted = (size) => {
      try {
        void writer.send(noise.subarray(0, size), {})
        return true
      } catch (error) {
        expect(error).toMatchObject({ code: 'INVALID_VALUE', message: expect.stringContaining('max.message.bytes') })
        return false
      }
    }
    let largest = limit
    while (!isAccepted(largest)) largest -= 10
    expect(largest).toBeGreaterThan(limit * 0.99)
    await writer.flush()
    // Two that would just fill one batch, but for that growth.
    const half = limit / 2 - 64
    for (const part of [noise.subarray(0, half), noise.subarray(-half)]) void writer.send(part, {})
    await writer.flush()
    const values = await valuesIn(topic, { valueSerde: serdes.bytes })
    expect(values.map(({ length }) => length)).toEqual([largest, half, half])
    expect(values[0].equals(noise.subarray(0, largest))).toBe(true)
  })
})

describe('an input', () => {
  it('starts at the earliest offset, the latest, or a time', async () => {
    const kafka = kafkaTools(server)
    const now = Date.now()
    const records = range(3).map((n) => ['k', n, { timestamp: BigInt(now + n * 10) }])
    const topic = await kafka.topic('start', 1, records)
    const places = ['earliest', 'latest', new Date(now + 5), new Date(now + 21)]
    const values = await Promise.all(places.map((startAt) => valuesIn(topic, { startAt })))
    expect(values).toEqual([[0, 1, 2], [], [1, 2], []])
  })

  it('that is bounded ends where the topic did at the start, also if the job adds to it', async () => {
    const kafka = kafkaTools(server)
    const topic = await kafka.topic(
      'loop',
      3,
      range(20).map((n) => [`k${n}`, n]),
    )
    const stream = kafka.stream(topic, { bounded: true })
    const app = copying(stream, stream)
    expect(await member(app).finished).toMatchObject({ processed: 20 })
    expect(await member(app).finished).toMatchObject({ processed: 20, resumed: true })
    expect(await kafka.values(topic)).toHaveLength(60)
  })

  it("passes over another producer's aborted transaction, and waits for an open one", async () => {
    const kafka = kafkaTools(server)
    const topic = await kafka.topic('transactions')
    const client = { clientId: 'test', bootstrapBrokers: server.brokers, retries: 50, retryDelay: 100 }
    const producer = new Producer({ ...client, idempotent: true, transactionalId: unique('other') })
    onTestFinished(() => producer.close())
    async function begin(value) {
      const transaction = await producer.beginTransaction()
      await transaction.send({ messages: [{ topic, value: Buffer.from(JSON.stringify(value)) }] })
      return transaction
    }
    const aborted = await begin('aborted')
    await kafka.produce(topic, [['k', 'amid']])
    await aborted.abort()
    await (await begin('committed')).commit()
    const open = await begin('open')
    await kafka.produce(topic, [['k', 'behind']])

    const seen = []
    const task = () => ({ process: ({ value }) => seen.push(value) })
    member(taskApp(unique('follow'), { inputs: [kafka.stream(topic)], task }))
    expect(await valuesIn(topic)).toEqual(['amid', 'committed'])
    await eventually(() => expect(seen).toEqual(['amid', 'committed']))
    await open.commit()
    await eventually(() => expect(seen).toEqual(['amid', 'committed', 'open', 'behind']))
  })

  it('waits for a slow output', async () => {
    const kafka = kafkaTools(server)
    const topic = await kafka.topic(
      'fast',
      1,
      range(10_000).map((n) => ['k', n]),
    )
    let [sent, release] = [0, () => {}]
    const blocked = new Promise((resolve) => {
      release = resolve
    })
    const output = { name: 'slow', write: () => ({ send: () => (++sent === 10 ? blocked : undefined) }) }
    const job = member(copying(kafka.stream(topic, { bounded: true }), output))
    await eventually(() => expect(sent).toBeGreaterThanOrEqual(10))
    await sleep(300)
    const sentMeanwhile = sent
    release()
    expect(sentMeanwhile).toBeLessThan(20)
    expect(await job.finished).toMatchObject({ sent: 10_000 })
  })
})

describe('an output', () => {
  it('takes the rows of a file job, and only the new ones when that resumes', async () => {
    const kafka = kafkaTools(server)
    const [topic, stateDir] = [unique('rows'), tempDir()]
    const path = join(stateDir, 'rows.csv')
    const app = streamApp('load', (graph) => {
      graph.input(fileStream(path, { key: 'id' })).sendTo(kafka.stream(topic, { partitions: 3 }))
    })
    for (const text of ['id\na\nb\n', 'id\na\nb\nc\n']) {
      writeFileSync(path, text)
      await member(app, { stateDir }).finished
    }
    const rows = (await kafka.records(topic)).map(({ key, payload }) => `${key} ${payload}`)
    expect(rows.sort()).toEqual(['a {"id":"a"}', 'b {"id":"b"}', 'c {"id":"c"}'])
    expect((await kafka.admin.metadata({ topics: [topic] })).topics.get(topic).partitionsCount).toBe(3)
  })

  it('spreads records without a key over the partitions', async () => {
    const kafka = kafkaTools(server)
    const topic = await kafka.topic('keyless', 3)
    const writer = await kafka.stream(topic).write({})
    onTestFinished(writer.close)
    for (const n of range(3)) await Promise.all([writer.send(n, {}), writer.flush()])
    expect((await kafka.records(topic)).map(({ partition }) => partition).sort()).toEqual([0, 1, 2])
  })

  it('asks for a pause once megabytes are waiting', async () => {
    const kafka = kafkaTools(server)
    const topic = await kafka.topic('flood')
    const writer = await kafka.stream(topic).write({})
    onTestFinished(writer.close)
    const pauses = range(50).map(() => writer.send('x'.repeat(100_000), {}))
    expect([pauses[0], pauses[49]]).toEqual([undefined, expect.any(Promise)])
    await pauses[49]
    await writer.flush()
    expect(await valuesIn(topic)).toHaveLength(50)
  })
})

describe.each([
  ['an input', messagesOf],
  ['an output', (stream) => sendAll(stream, [[1]])],
])('a job fails if %s', (_, use) => {
  const failure = (text) => ({ code: 'STREAM_FAILED', message: expect.stringMatching(text) })

  it('does not exist', async () => {
    const stream = kafkaTools(server).stream(unique('missing'))
    await expect(use(stream)).rejects.toMatchObject(failure(`"${stream.name}" does not exist; create it, or give it`))
  })

  it('has other partitions than it says', async () => {
    const kafka = kafkaTools(server)
    const stream = kafka.stream(await kafka.topic('two', 2), { partitions: 3 })
    await expect(use(stream)).rejects.toMatchObject(failure('has 2 partitions, but its stream says 3'))
  })

  it('has no broker that answers, but not if it has one', async () => {
    const [nobody, topic] = [`127.0.0.1:${await freePort()}`, await kafkaTools(server).topic('reached')]
    const stream = (...brokers) => kafkaStream(topic, { brokers, timeout: 300, bounded: true })
    await expect(use(stream(nobody))).rejects.toMatchObject({ ...failure(`ECONNREFUSED ${nobody}`), retriable: true })
    await use(stream(nobody, ...server.brokers))
  })
})
