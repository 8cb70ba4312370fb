import { execFile } from 'node:child_process'
import { promisify } from 'node:util'
import { levelTable, memoryStream, serdes, streamApp } from 'sidetable'
import { describe, expect, it } from 'vitest'
import { javaArguments } from '../../../examples/kafka/broker.js'
import { range } from '../../support/tables.js'
import { anyKafka, eventually, kafkaTools, kcat, member, unique } from '../support/kafka.js'
import { COMPRESSIONS, copying, HAS_ZSTD, messagesOf, sendAll } from '../support/kafka-jobs.js'
import { forAllTests } from '../support/server.js'

const server = forAllTests(anyKafka)

const PARTITIONS = 7

/** Of every length mod 4, with and without bytes above 127 at the end, where murmur2 treats them apart. */
const KEYS = ['', 'é', 'ü', '東京', '🛫'].flatMap((end) => range(8).map((length) => 'abcdefgh'.slice(0, length) + end))
/** Long enough for a batch to take several of snappy's and lz4's blocks. */
const textOf = (key) => `${key} Zürich 🛫 `.repeat(300)
const lineOf = (key) => `${key}\t${JSON.stringify(textOf(key))}`
const linesOf = (text) => text.replace(/\n$/, '').split('\n')

async function java(tool, args, input = '') {
  const command = ['-XX:TieredStopAtLevel=1', '-Dfile.encoding=UTF-8', `org.apache.kafka.tools.${tool}`]
  const line = javaArguments(...command, '--bootstrap-server', server.brokers.join(), ...args)
  const running = promisify(execFile)('java', line, { maxBuffer: 2 ** 26 })
  running.child.stdin.end(input)
  return (await running).stdout
}

function javaWrites(topic, lines, codec = 'none') {
  const batching = ['--command-property', 'batch.size=500000', '--command-property', 'linger.ms=5000']
  const args = ['--topic', topic, '--compression-codec', codec, '--reader-property', 'parse.key=true', ...batching]
  return java('ConsoleProducer', args, lines.join('\n'))
}

async function javaReads(topic, count, ...properties) {
  const format = ['print.partition=true', 'print.key=true', ...properties].flatMap((one) => [
    '--formatter-property',
    one,
  ])
  const args = ['--topic', topic, '--from-beginning', '--max-messages', String(count), '--timeout-ms', '60000']
  return linesOf(await java('consumer.ConsoleConsumer', [...args, ...format]))
}

const kcatWrites = (topic, lines, ...args) =>
  kcat(server.brokers, ['-P', '-t', topic, '-K', '\t', ...args], lines.join('\n'))

/** Joins the topic with one of ours, partition by partition, so a key that the two place differently is lost. */
async function joined(kafka, theirs, keys, serde = {}) {
  const ours = await kafka.topic('ours', PARTITIONS)
  const { keySerde } = serde
  await sendAll(
    kafka.stream(ours, { keySerde }),
    keys.map((key, index) => [index, { key }]),
  )
  const [table, output] = [
    levelTable({ name: 'ours', sideInputs: [kafka.stream(ours, { keySerde })] }),
    memoryStream('out'),
  ]
  const app = streamApp(unique('join'), (graph) => {
    graph
      .input(kafka.stream(theirs, { bounded: true, ...serde }))
      .join(
        table,
        (_, key) => key,
        (value, index) => ({ index, value }),
      )
      .sendTo(output)
  })
  const job = member(app)
  await job.finished
  const values = output.values.toSorted((a, b) => a.index - b.index).map(({ value }) => value)
  return { values, warnings: job.lines.filter(({ level }) => level === 'warn').map(({ message }) => message) }
}

describe.each([
  ["Kafka's Java producer", javaWrites],
  [
    'kcat with murmur2_random',
    (topic, lines, codec) => kcatWrites(topic, lines, '-z', codec, '-X', 'partitioner=murmur2_random'),
  ],
])('what %s writes', (_, write) => {
  it.each(COMPRESSIONS)('is read and joined, with %s', async (codec) => {
    const kafka = kafkaTools(server)
    const topic = await kafka.topic('theirs', PARTITIONS)
    await write(topic, [...KEYS, ...KEYS, ...KEYS].map(lineOf), codec)
    const values = KEYS.flatMap((key) => range(3).map(() => textOf(key)))
    expect(await joined(kafka, topic, KEYS)).toEqual({ values, warnings: [] })
  })

  it.runIf(!HAS_ZSTD)('with zstd is refused by a Node that lacks it, in the name of that topic', async () => {
    const kafka = kafkaTools(server)
    const [topic, other] = [await kafka.topic('zstd'), await kafka.topic('plain', 1, [['k', 1]])]
    await write(topic, KEYS.map(lineOf), 'zstd')
    const app = streamApp(unique('both'), (graph) => {
      for (const name of [other, topic]) graph.input(kafka.stream(name)).sink(() => {})
    })
    const message = expect.stringMatching(`Cannot read the topic "${topic}".*zstd.*Node 22.15 or later`)
    await expect(member(app).finished).rejects.toMatchObject({ code: 'STREAM_FAILED', message, retriable: false })
  })
})

it("warns once of keys that kcat's default partitioner has placed, which a join misses", async () => {
  const kafka = kafkaTools(server)
  const topic = await kafka.topic('crc32', PARTITIONS)
  await kcatWrites(topic, KEYS.slice(1).map(lineOf))
  const { values, warnings } = await joined(kafka, topic, KEYS)
  expect(values.length).toBeLessThan(KEYS.length / 2)
  expect(warnings).toEqual([expect.stringMatching(/not on the partition that Kafka's Java client.*murmur2_random/)])
})

it("joins int32 keys that Kafka's Java producer has placed", async () => {
  const kafka = kafkaTools(server)
  const topic = await kafka.topic('numbers', PARTITIONS)
  // The console producer takes text, so these are numbers whose bytes are characters, but not a tab or a line's end.
  const keys = range(30)
    .map((n) => n * 2 ** 24 + 2 ** 16 + 32 + n)
    .filter((key) => ![9, 10, 13].includes(key >> 24))
  const lines = keys.map((key) => `${String.fromCharCode(key >> 24, 1, 0, key & 255)}\t\0\0\0\0\0\0\x01\x02`)
  await javaWrites(topic, lines)
  const result = await joined(kafka, topic, keys, { keySerde: serdes.int32, valueSerde: serdes.int64 })
  expect(result).toEqual({ values: keys.map(() => 258n), warnings: [] })
})

describe('what we write', () => {
  it("is read by Kafka's Java consumer and by kcat, with each compression, its headers and its time", async () => {
    const kafka = kafkaTools(server)
    const [topic, timestamp] = [await kafka.topic('ours', PARTITIONS), Date.now()]
    for (const compression of COMPRESSIONS) {
      const sends = [...KEYS, ...KEYS, ...KEYS].map((key) => [
        textOf(key),
        { key, timestamp, headers: { größe: compression } },
      ])
      await sendAll(kafka.stream(topic, { compression }), sends)
    }
    const placed = await kafka.topic('placed', PARTITIONS)
    await kcatWrites(placed, KEYS.map(lineOf), '-X', 'partitioner=murmur2_random')
    const places = new Map(
      (await messagesOf(kafka.stream(placed, { bounded: true }))).map(({ key, partition }) => [key, partition]),
    )
    const expected = COMPRESSIONS.flatMap((compression) =>
      [...KEYS, ...KEYS, ...KEYS].map(
        (key) => `CreateTime:${timestamp}\tPartition:${places.get(key)}\tgröße:${compression}\t${lineOf(key)}`,
      ),
    ).sort()

    const inJava = await javaReads(topic, expected.length, 'print.timestamp=true', 'print.headers=true')
    expect(inJava.sort()).toEqual(expected)
    const inKcat = (await kafka.records(topic)).map(
      ({ ts, partition, headers, key, payload }) =>
        `CreateTime:${ts}\tPartition:${partition}\t${headers.join(':')}\t${key}\t${payload}`,
    )
    expect(inKcat.sort()).toEqual(expected)
  })

  it("as int32 and int64 is read by Java's deserializers and by kcat's", async () => {
    const kafka = kafkaTools(server)
    const topic = await kafka.topic('numbers')
    const pairs = [
      [-(2 ** 31), -(2n ** 63n)],
      [-1, 2n ** 53n + 1n],
      [2 ** 31 - 1, 2n ** 63n - 1n],
    ]
    const sends = pairs.map(([key, value]) => [value, { key }])
    await sendAll(kafka.stream(topic, { keySerde: serdes.int32, valueSerde: serdes.int64 }), sends)
    const expected = pairs.map(([key, value]) => `Partition:0\t${key}\t${value}`)
    const from = 'deserializer=org.apache.kafka.common.serialization'
    expect(await javaReads(topic, 3, `key.${from}.IntegerDeserializer`, `value.${from}.LongDeserializer`)).toEqual(
      expected,
    )
    const args = ['-C', '-t', topic, '-c', '3', '-s', 'key=>i', '-s', 'value=>q', '-f', 'Partition:%p\t%k\t%s\n']
    expect(linesOf(await kcat(server.brokers, args))).toEqual(expected)
  })
})

it('shows its members, their offsets and no lag in kafka-consumer-groups', async () => {
  const kafka = kafkaTools(server)
  const topic = await kafka.topic(
    'in',
    2,
    range(5).map((n) => ['k', n, { partition: n % 2 }]),
  )
  const first = copying(kafka.stream(topic, { clientId: 'first' }), memoryStream('out'))
  const second = copying(kafka.stream(topic, { clientId: 'second' }), memoryStream('out'), first.name)
  const members = [first, second].map((app) => member(app, { sessionTimeout: 10_000 }))
  await eventually(async () => expect(await Promise.all(members.map(({ running }) => running()))).toEqual([1, 1]))
  await eventually(async () => expect(await kafka.offsets(first.name, topic)).toEqual({ 0: 3, 1: 2 }))

  const table = await java('consumer.group.ConsumerGroupCommand', ['--describe', '--group', first.name])
  const [names, ...lines] = linesOf(table.trim()).map((line) => line.trim().split(/ +/))
  const rows = lines.map((cells) => Object.fromEntries(names.map((name, index) => [name, cells[index]])))
  expect(rows.toSorted((a, b) => a.PARTITION - b.PARTITION)).toMatchObject([
    { TOPIC: topic, PARTITION: '0', 'CURRENT-OFFSET': '3', 'LOG-END-OFFSET': '3', LAG: '0' },
    { TOPIC: topic, PARTITION: '1', 'CURRENT-OFFSET': '2', 'LOG-END-OFFSET': '2', LAG: '0' },
  ])
  expect(rows.map((row) => row['CLIENT-ID']).sort()).toEqual(['first', 'second'])
})
