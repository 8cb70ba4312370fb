import { randomUUID } from 'node:crypto'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { rateOf, ratio } from '../measure.js'

const PARTITIONS = 6
const MEMBERS = 10_000
const VIEWS = 500_000
/** It waits for the broker after each message, so the full count would take minutes. */
const VIEWS_FOR_FLOW = 30_000

const member = (id) => ({ company: `company-${id % 100}`, title: 'Engineer' })
const view = (id) => ({ id, url: `/pages/${id % 1000}`, at: 1_700_000_000_000 + id })
const enrich = (view, member) => ({ ...view, ...member })

async function clientsOf(brokers) {
  const kafka = await import('@platformatic/kafka')
  const client = { clientId: 'bench', bootstrapBrokers: brokers, retries: 50, retryDelay: 100, timeout: 300_000 }
  const serializers = { key: kafka.stringSerializer, value: kafka.jsonSerializer }
  const deserializers = { key: kafka.stringDeserializer, value: kafka.jsonDeserializer }
  const partitioner = kafka.compatibilityPartitioner
  return {
    admin: new kafka.Admin(client),
    producer: () => new kafka.Producer({ ...client, serializers, partitioner, idempotent: true }),
    consume(topic) {
      const consumer = new kafka.Consumer({
        ...client,
        timeout: 5000,
        groupId: randomUUID(),
        deserializers,
        maxWaitTime: 200,
      })
      return consumer.consume({ topics: [topic], mode: 'earliest', isolationLevel: 1, autocommit: 5000 })
    },
  }
}

async function fill(sender, topic, count, recordOf) {
  for (let first = 0; first < count; first += 5000) {
    const messages = Array.from({ length: Math.min(5000, count - first) }, (_, index) => ({
      topic,
      ...recordOf(first + index),
    }))
    await sender.send({ messages })
  }
}

/** The views wait in an open transaction until the contestant has loaded its table, and the clock starts at its commit. */
async function measured({ brokers, folder }, count, start) {
  const clients = await clientsOf(brokers)
  const { admin } = clients
  const name = randomUUID()
  const topics = { members: `${name}-members`, views: `${name}-views`, output: `${name}-output` }
  await admin.createTopics({ topics: Object.values(topics), partitions: PARTITIONS, replicas: 1 })
  await fill(clients.producer(), topics.members, MEMBERS, (id) => ({ key: `m-${id}`, value: member(id) }))
  const transaction = await clients.producer().beginTransaction()
  await fill(transaction, topics.views, count, (id) => ({ key: `m-${id % MEMBERS}`, value: view(id) }))

  const stop = await start({ ...topics, name, brokers, clients, stateDir: join(folder, name) })
  const partitions = Array.from({ length: PARTITIONS }, (_, partitionIndex) => ({ partitionIndex, timestamp: -1n }))
  async function written() {
    const [listed] = await admin.listOffsets({ topics: [{ name: topics.output, partitions }] })
    return listed.partitions.reduce((sum, { offset }) => sum + Number(offset), 0)
  }
  const rate = await rateOf(count, async () => {
    await transaction.commit()
    while ((await written()) < count) await sleep(25)
  })
  await check(await clients.consume(topics.output), count)
  await stop?.()
  await admin.deleteTopics({ topics: Object.values(topics) })
  return rate
}

async function check(output, count) {
  const seen = new Set()
  for await (const { key, value } of output) {
    const expected = enrich(view(value.id), member(value.id % MEMBERS))
    const isRight = key === `m-${value.id % MEMBERS}` && JSON.stringify(value) === JSON.stringify(expected)
    if (!isRight || seen.has(value.id)) throw new Error(`the output is wrong at view ${value.id}`)
    if (seen.add(value.id).size === count) return
  }
}

const withSidetable = (guarantee) =>
  async function start({ name, brokers, stateDir, ...topics }) {
    const { createRunner, levelTable, streamApp } = await import('sidetable')
    const { kafkaStream } = await import('sidetable/kafka')
    const members = levelTable({ name: 'members', sideInputs: [kafkaStream(topics.members, { brokers })] })
    const app = streamApp(name, (graph) => {
      graph
        .input(kafkaStream(topics.views, { brokers }))
        .join(members, (_, key) => key, enrich)
        .sendTo(kafkaStream(topics.output, { brokers }))
    })
    const runner = createRunner(app, { stateDir, guarantee })
    await runner.run()
    await sleep(2000)
    return () => runner.stop()
  }

/** It sends 2,000 at a time, and gathers the next while those are under way. */
async function bareLoop({ clients, ...topics }) {
  const members = new Map()
  for await (const { key, value } of await clients.consume(topics.members))
    if (members.set(key, value).size === MEMBERS) break
  const [producer, views] = [clients.producer(), await clients.consume(topics.views)]
  async function loop() {
    let messages = []
    let sending
    for await (const { key, value } of views) {
      if (messages.push({ topic: topics.output, key, value: enrich(value, members.get(key)) }) < 2000) continue
      await sending
      sending = producer.send({ messages })
      messages = []
    }
  }
  void loop()
  await sleep(2000)
}

async function withFlow({ name, brokers, ...topics }) {
  const { codec, flow } = await import('@kafkats/flow')
  const app = flow({
    applicationId: name,
    client: { brokers, clientId: 'bench', logLevel: 'silent' },
    consumer: { isolationLevel: 'read_committed', maxWaitMs: 200 },
    producer: { lingerMs: 0 },
    runEach: { partitionConcurrency: 2 * PARTITIONS },
  })
  const format = { key: codec.string(), value: codec.json(), offsetReset: 'earliest' }
  const members = app.table(topics.members, { ...format, materialized: { changelog: false } })
  let loaded = 0
  members.toStream().peek(() => loaded++)
  app.stream(topics.views, format).join(members, enrich).to(topics.output, format)
  await app.start()
  while (loaded < MEMBERS) await sleep(100)
  await sleep(2000)
  return () => app.close()
}

export const kafkaJoin = {
  title: 'Views from topic to topic, joined with a table of 10,000 members from a third, over six partitions',
  needsKafka: true,
  contestants: {
    sidetable: (place) => measured(place, VIEWS, withSidetable('at-least-once')),
    'sidetable, exactly once': (place) => measured(place, VIEWS, withSidetable('exactly-once')),
    'a bare loop over a Map': (place) => measured(place, VIEWS, bareLoop),
    '@kafkats/flow': (place) => measured(place, VIEWS_FOR_FLOW, withFlow),
  },
  compare: (results) => [ratio(results, 0.8, ['a bare loop over a Map']), ratio(results, 1, ['@kafkats/flow'])],
}
