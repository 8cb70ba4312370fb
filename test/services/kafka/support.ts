import { Producer } from '@platformatic/kafka'
import { levelTable, taskApp } from 'sidetable'
import { expect, onTestFinished } from 'vitest'
import { range } from '../../support/tables.js'
import { eventually, kafkaTools, unique } from '../support/kafka.js'

export const GUARANTEES = ['at-least-once', 'exactly-once']

/** `count` records over `keys` keys, numbered from `first`. */
export const events = (count, keys = 10, first = 0) =>
  range(count).map((index) => [`k${(first + index) % keys}`, { id: first + index }])

/** Counts each key's messages in a table, and sends on each count. */
export function countingApp(name, input, output, { table = levelTable({ name: 'counts' }), before = (_) => {} } = {}) {
  return taskApp(name, {
    inputs: [input],
    outputs: [output],
    tables: [table],
    task(context) {
      const counts = context.table(table)
      return {
        async process(message, collector) {
          await before(message)
          const { key, value } = message
          const count = ((await counts.get(key)) ?? 0) + 1
          await counts.put(key, count)
          collector.send(output, { id: value.id, key, count }, { key })
        },
      }
    },
  })
}

/** What `countingApp` sends for `events(count, keys)`, in order of id. */
export const countsOf = (count, keys = 10) =>
  range(count).map((id) => ({ id, key: `k${id % keys}`, count: Math.floor(id / keys) + 1 }))

/** Holds the handler of the message with this id, the first time that it runs. */
export function holdAt(id) {
  let release
  const released = new Promise((resolve) => {
    release = resolve
  })
  const hold = {
    isReached: false,
    release: () => release(),
    before({ value }) {
      if (value.id !== id || hold.isReached) return undefined
      hold.isReached = true
      return released
    },
  }
  onTestFinished(hold.release)
  return hold
}

/** A counting application over topics of its own. `counted` waits until just that many events have been counted. */
export async function counting(server, partitions, records = []) {
  const kafka = kafkaTools(server)
  const [input, output] = [await kafka.topic('in', partitions, records), await kafka.topic('out', 2)]
  const name = unique('count')
  const app = ({ table, before, ...reading } = {}) =>
    countingApp(name, kafka.stream(input, reading), kafka.stream(output), { table, before })
  const counted = (count) => eventually(async () => expect(byId(await kafka.values(output))).toEqual(countsOf(count)))
  return { kafka, input, output, name, app, counted }
}

/** Writes to these partitions in a transaction of another producer, and leaves it open. No reader gets past it. */
export async function openTransaction({ brokers }, topic, records) {
  const producer = new Producer({
    clientId: 'test',
    bootstrapBrokers: brokers,
    idempotent: true,
    retries: 50,
    retryDelay: 100,
    timeout: 60_000,
  })
  onTestFinished(() => producer.close())
  const transaction = await producer.beginTransaction()
  const bytes = (item) => Buffer.from(typeof item === 'string' ? item : JSON.stringify(item))
  await transaction.send({
    messages: records.map(([key, value, partition = 0]) => ({
      topic,
      partition,
      key: bytes(key),
      value: bytes(value),
    })),
  })
  return transaction
}

export const byId = (values) => values.toSorted((a, b) => a.id - b.id)
