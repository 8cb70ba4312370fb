import { execFile } from 'node:child_process'
import { promisify } from 'node:util'
import { Registry } from 'prom-client'
import { levelTable, memoryStream, memoryTable, openTable, serdes, sideInput, streamApp } from 'sidetable'
import { describe, expect, it, onTestFinished } from 'vitest'
import { recordingLogger } from '../../support/observe.js'
import { range } from '../../support/tables.js'
import { tempDir } from '../../support/temp.js'
import { anyKafka, eventually, kafkaTools, member, unique } from '../support/kafka.js'
import { copying, messagesOf } from '../support/kafka-jobs.js'
import { forAllTests } from '../support/server.js'

const server = forAllTests(anyKafka)

const numbered = (count) => range(count).map((n) => [`k${n}`, n])

async function open(descriptor, stateDir = tempDir()) {
  const table = await openTable(descriptor, { stateDir, registry: new Registry(), logger: recordingLogger() })
  onTestFinished(() => table.close())
  return table
}

async function contentsOf(table) {
  const contents = {}
  for await (const [key, value] of table.all()) contents[key] = value
  return contents
}

async function recreate(kafka, topic, partitions, records) {
  await kafka.admin.deleteTopics({ topics: [topic] })
  await eventually(() => kafka.admin.createTopics({ topics: [topic], partitions, replicas: 1 }))
  await eventually(() => kafkaTools(server).produce(topic, records))
}

describe('a side input', () => {
  it.each([
    ['levelTable', levelTable],
    ['memoryTable', memoryTable],
  ])('fills a %s from all partitions, deletes for tombstones, and follows', async (_, kind) => {
    const kafka = kafkaTools(server)
    const topic = await kafka.topic('rows', 3, [...numbered(4), ['k1', null], ['k2', 20]])
    const table = await open(kind({ name: 'rows', sideInputs: [kafka.stream(topic)] }))
    expect(await contentsOf(table)).toEqual({ k0: 0, k2: 20, k3: 3 })
    await kafka.produce(topic, [
      ['k0', null],
      ['k9', 9],
    ])
    await eventually(async () => expect(await contentsOf(table)).toEqual({ k2: 20, k3: 3, k9: 9 }))
  })

  it('goes on from where its table on disk had come to', async () => {
    const kafka = kafkaTools(server)
    const [topic, stateDir, seen] = [await kafka.topic('rows', 2, numbered(3)), tempDir(), []]
    const noting = ({ key, value }) => seen.push(key) && [[key, value]]
    const rows = levelTable({ name: 'rows', sideInputs: [sideInput(kafka.stream(topic), noting)] })
    await (await open(rows, stateDir)).close()
    seen.length = 0
    await kafka.produce(topic, [['k0', null]])
    expect(await contentsOf(await open(rows, stateDir))).toEqual({ k1: 1, k2: 2 })
    expect(seen).toEqual(['k0'])
  })

  it('rebuilds its table if the topic is made again, while that is closed or open', async () => {
    const kafka = kafkaTools(server)
    const [topic, stateDir] = [await kafka.topic('rows', 2, [['old', 1]]), tempDir()]
    const rows = levelTable({ name: 'rows', sideInputs: [kafka.stream(topic)] })
    await (await open(rows, stateDir)).close()
    await recreate(kafka, topic, 2, numbered(5))
    const table = await open(rows, stateDir)
    expect(await contentsOf(table)).toEqual(Object.fromEntries(numbered(5)))
    await recreate(kafka, topic, 2, [['new', 2]])
    await eventually(async () => expect(await contentsOf(table)).toEqual({ new: 2 }), 10_000)
  })

  it.each([
    ['grows', (kafka, name) => kafka.admin.createPartitions({ topics: [{ name, count: 3, assignments: null }] })],
    ['is made again with more', (kafka, name) => recreate(kafka, name, 3, [])],
  ])('does not go on without some partitions, if the topic %s', async (_, change) => {
    const kafka = kafkaTools(server)
    const topic = await kafka.topic('rows', 1, [['old', 1]])
    const table = await open(levelTable({ name: 'rows', sideInputs: [kafka.stream(topic)] }))
    await change(kafka, topic)
    await eventually(() => expect(table.get('k0')).rejects.toThrow('has grown from 1 partitions to 3'))
  })

  it('fails for a record that it cannot read, and names the place', async () => {
    const kafka = kafkaTools(server)
    const topic = await kafka.topic('rows', 1, [
      ['a', 1],
      ['b', Buffer.from('{')],
    ])
    const opening = open(levelTable({ name: 'rows', sideInputs: [kafka.stream(topic)] }))
    await expect(opening).rejects.toThrow(/offset 1.*its value cannot be read/)
  })

  it.each([
    ['co-partitioned', 3, false, (held) => held < 30],
    ['broadcast', 2, true, (held) => held === 30],
    ['of one partition', 1, false, (held) => held === 30],
  ])('that is %s is joined in every task', async (_, partitions, broadcast, isRightShare) => {
    const kafka = kafkaTools(server)
    const [input, side] = [
      await kafka.topic('in', 3, numbered(30)),
      await kafka.topic('side', partitions, numbered(30)),
    ]
    const [rows, output] = [
      levelTable({ name: 'rows', sideInputs: [kafka.stream(side)], broadcast }),
      memoryStream('out'),
    ]
    const app = streamApp(unique('join'), (graph) => {
      const size = async (context) => Object.keys(await contentsOf(context.table(rows))).length
      graph
        .input(kafka.stream(input, { bounded: true }))
        .join(
          rows,
          (_, key) => key,
          (left, right) => [left, right],
        )
        .mapAsync(async (pair, _, context) => [...pair, isRightShare(await size(context))], { tables: [rows] })
        .sendTo(output)
    })
    await member(app).finished
    expect(output.values.toSorted(([a], [b]) => a - b)).toEqual(range(30).map((n) => [n, n, true]))
  })

  it('is joined with an input that is not a topic, and refused beside one with other partitions', async () => {
    const kafka = kafkaTools(server)
    const rows = levelTable({ name: 'rows', sideInputs: [kafka.stream(await kafka.topic('side', 2, numbered(9)))] })
    const output = memoryStream('out')
    const app = (input) =>
      streamApp(unique('join'), (graph) => {
        graph
          .input(input)
          .join(
            rows,
            (n) => `k${n}`,
            (_, row) => row,
          )
          .sendTo(output)
      })
    await member(app(memoryStream('in', range(9)))).finished
    expect(output.values).toEqual(range(9))
    await expect(member(app(kafka.stream(await kafka.topic('in', 3)))).finished).rejects.toThrow(
      /partitions.*broadcast/,
    )
  })
})

describe.each(['at-least-once', 'exactly-once'])('a topic for dead letters, %s', (guarantee) => {
  it('takes what cannot be decoded or parsed, which would otherwise stop the job', async () => {
    const kafka = kafkaTools(server)
    const records = [
      [Buffer.from([255]), 1],
      ['text', Buffer.from('{')],
      ['binary', Buffer.from([255, 0])],
      ['odd', 3],
      ['fine', 4],
    ]
    const [input, dead] = [await kafka.topic('in', 1, records), await kafka.topic('dead')]
    const parse = (n) => (n % 2 === 0 ? n : n.explode())
    const stream = kafka.stream(input, { bounded: true, parse })
    await expect(messagesOf(stream, { guarantee })).rejects.toThrow(/offset 0.*its key cannot be read/)
    expect(await messagesOf(stream, { guarantee, deadLetters: kafka.stream(dead) })).toMatchObject([{ key: 'fine' }])
    const cause = (text) => ({ code: 'BAD_RECORD', message: expect.stringContaining(text) })
    expect(await kafka.values(dead)).toMatchObject([
      { stream: input, offset: 0, value: '1', cause: cause('its key cannot be read') },
      { offset: 1, key: 'text', value: '{', cause: cause('its value cannot be read') },
      { offset: 2, key: 'binary', value: 'base64:/wA=' },
      { offset: 3, key: 'odd', value: '3', cause: cause('explode') },
    ])
  })

  it('takes a summary of a message with a bigint key, or of one that is too large', async () => {
    const kafka = kafkaTools(server)
    const limit = { 'max.message.bytes': 50_000 }
    const [output, dead] = [await kafka.topic('out', 1, [], limit), await kafka.topic('dead', 1, [], limit)]
    const run = async (record, options) => {
      const input = kafka.stream(await kafka.topic('in', 1, [record]), { bounded: true, ...options })
      return member(copying(input, kafka.stream(output)), { guarantee, deadLetters: kafka.stream(dead) }).finished
    }
    await run([serdes.int64.encode(7n), 'small'], { keySerde: serdes.int64 })
    await run(['large', 'x'.repeat(60_000)], {})
    expect(await kafka.values(dead)).toMatchObject([
      { offset: 0, key: '7n', value: "'small'", cause: { code: 'INVALID_KEY' } },
      { offset: 0, key: "'large'", cause: { message: expect.stringContaining('max.message.bytes of 50000') } },
    ])
    expect(await kafka.values(output)).toEqual([])
  })
})

describe('a script exits by itself', () => {
  const built = (entry) => JSON.stringify(new URL(`../../../dist/${entry}.js`, import.meta.url))
  const table = `await openTable(memoryTable({ name: 'rows', sideInputs: [stream()] }))`
  const app = (options) => `taskApp(topic, { inputs: [stream(${options})], outputs: [out], task })`

  it.each([
    ['when its bounded job has ended', `return (await runApp(${app('{ bounded: true }')}, options)).processed`, '2'],
    [
      'when it has stopped its job',
      `const job = createRunner(${app('')}, options); await job.run(); await job.stop(); return 'stopped'`,
      'stopped',
    ],
    [
      'when its job has failed',
      `return runApp(${app('{ parse: (n) => n.a.b }')}, options).catch(({ code }) => code)`,
      'MESSAGE_FAILED',
    ],
    [
      'when it has closed its table',
      `const table = ${table}; const row = await table.get('k1'); await table.close(); return row`,
      '1',
    ],
  ])('%s', async (_, body, result) => {
    const topic = await kafkaTools(server).topic('script', 2, numbered(2))
    const script = `
      import { createRunner, memoryTable, openTable, runApp, taskApp } from ${built('index')}
      import { kafkaStream } from ${built('kafka')}
      const [topic, brokers, options] = ${JSON.stringify([topic, server.brokers, { stateDir: tempDir() }])}
      const stream = (options) => kafkaStream(topic, { brokers, ...options })
      const out = kafkaStream(topic + '-out', { brokers, partitions: 1 })
      const task = () => ({ process: ({ value }, collector) => collector.send(out, value) })
      console.log(await (async () => { ${body} })())
      setTimeout(() => console.log('Still waiting for', process.getActiveResourcesInfo()), 2000).unref()`
    const { stdout } = await promisify(execFile)(process.execPath, ['--input-type=module', '--eval', script], {
      timeout: 100_000,
    })
    expect(stdout).toBe(`${result}\n`)
  })
})
