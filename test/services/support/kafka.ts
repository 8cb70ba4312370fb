import { execFile } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { promisify } from 'node:util'
import { Admin, compatibilityPartitioner, Producer } from '@platformatic/kafka'
import { Registry } from 'prom-client'
import { createRunner } from 'sidetable'
import { kafkaStream } from 'sidetable/kafka'
import { onTestFinished, vi } from 'vitest'
import { startBroker } from '../../../examples/kafka/broker.js'
import { metric, recordingLogger } from '../../support/observe.js'
import { tempDir } from '../../support/temp.js'

export const anyKafka = () =>
  process.env.TEST_KAFKA_BROKERS ? { brokers: process.env.TEST_KAFKA_BROKERS.split(',') } : startBroker()

export const unique = (name) => `${name}-${randomBytes(4).toString('hex')}`

export const eventually = (check, timeout = 30_000) => vi.waitFor(check, { timeout, interval: 50 })

export async function kcat(brokers, args, input = '') {
  const running = promisify(execFile)('kcat', ['-b', brokers.join(), ...args], { maxBuffer: 2 ** 28 })
  running.child.stdin.end(input)
  return (await running).stdout
}

const asBytes = (item, encode) =>
  item === null || item === undefined ? undefined : Buffer.isBuffer(item) ? item : Buffer.from(encode(item))

/** A test's own way to a cluster, which shares no code with sidetable: the driver's clients write, and kcat reads. */
export function kafkaTools({ brokers }) {
  const client = { clientId: 'test', bootstrapBrokers: brokers, retries: 20, retryDelay: 100 }
  const admin = new Admin(client)
  const producer = new Producer({ ...client, partitioner: compatibilityPartitioner, idempotent: true })
  onTestFinished(() => Promise.all([admin.close(), producer.close()]))

  /** Each record is `[key, value]`, or has a third item with its `partition`, `timestamp` or `headers`. */
  async function produce(topic, records) {
    const messages = records.map(([key, value, rest]) => ({
      topic,
      key: asBytes(key, String),
      value: asBytes(value, JSON.stringify),
      ...rest,
    }))
    while (messages.length > 0) await producer.send({ messages: messages.splice(0, 2000), acks: -1 })
  }

  async function topic(name, partitions = 1, records = [], config = {}) {
    const topic = unique(name)
    const configs = Object.entries(config).map(([name, value]) => ({ name, value: String(value) }))
    await admin.createTopics({ topics: [topic], partitions, replicas: 1, configs })
    await eventually(() => admin.metadata({ topics: [topic], forceUpdate: true }))
    await produce(topic, records)
    return topic
  }

  /** The committed records, each with its `partition`, `offset`, `ts`, `key`, `headers` and, as text, `payload`. */
  async function records(topic) {
    const lines = await kcat(brokers, ['-C', '-t', topic, '-e', '-q', '-J', '-X', 'fetch.wait.max.ms=10'])
    return lines
      .split('\n')
      .filter(Boolean)
      .map((line) => JSON.parse(line))
  }

  /** By partition. */
  async function offsets(group, topic) {
    const [{ topics }] = await admin.listConsumerGroupOffsets({ groups: [group] })
    const partitions = topics.find(({ name }) => name === topic)?.partitions ?? []
    return Object.fromEntries(
      partitions.map(({ partitionIndex, committedOffset }) => [partitionIndex, Number(committedOffset)]),
    )
  }

  return {
    admin,
    produce,
    topic,
    records,
    offsets,
    values: async (topic) => (await records(topic)).map(({ payload }) => JSON.parse(payload)),
    stream: (topic, options = {}) => kafkaStream(topic, { brokers, ...options }),
  }
}

/** A runner with a disk, a registry and a log of its own, as a process would have. It is stopped with the test. */
export function member(app, options = {}) {
  const { stateDir = tempDir(), registry = new Registry(), logger = recordingLogger() } = options
  const runner = createRunner(app, {
    commitInterval: 100,
    sessionTimeout: 3000,
    ...options,
    stateDir,
    registry,
    logger,
  })
  const finished = runner.waitForFinish()
  const started = runner.run()
  for (const outcome of [finished, started]) outcome.catch(() => {})
  onTestFinished(() => runner.stop().catch(() => {}))
  return {
    runner,
    started,
    finished,
    stateDir,
    lines: logger.lines,
    stop: () => runner.stop().then(() => finished),
    metric: (name, labels) => metric(registry, name, labels),
    running: () => metric(registry, 'tasks', { state: 'running' }),
    async readiness() {
      const { port } = await eventually(
        () => logger.lines.find(({ port }) => port) ?? Promise.reject(new Error('no port')),
      )
      const response = await fetch(`http://127.0.0.1:${port}/readyz`)
      return { status: response.status, text: await response.text() }
    },
  }
}
