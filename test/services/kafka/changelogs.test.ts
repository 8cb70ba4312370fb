import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileStream, levelTable, memoryTable, openTable, serdes, taskApp } from 'sidetable'
import { describe, expect, it, vi } from 'vitest'
import { sidetable } from '../../cli/support.js'
import { tempDir } from '../../support/temp.js'
import { anyKafka, eventually, kafkaTools, member, unique } from '../support/kafka.js'
import { forAllTests } from '../support/server.js'
import { counting, countingApp, countsOf, events } from './support.js'

const server = forAllTests(anyKafka)
const DAY = 24 * 3_600_000

/** `run(step)` hands the table to `step`, in a bounded job of one task. */
async function stepping(descriptor, name = unique('steps')) {
  const kafka = kafkaTools(server)
  const input = await kafka.topic('in')
  async function run(step, options = {}, table = descriptor) {
    let result
    const task = (context) => ({
      async process() {
        result = await step(context.table(table))
      },
    })
    await kafka.produce(input, events(1))
    const process = member(
      taskApp(name, { inputs: [kafka.stream(input, { bounded: true })], tables: [table], task }),
      options,
    )
    await process.finished
    return { ...process, result }
  }
  return { kafka, name, run }
}

const rowsOf = async (table) => {
  const rows = []
  for await (const row of table.all()) rows.push(row)
  return rows
}

async function daysAgo(days, work) {
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() - days * DAY, shouldAdvanceTime: true })
  return work().finally(() => vi.useRealTimers())
}

async function settingsOf(kafka, topic) {
  const [{ configs }] = await kafka.admin.describeConfigs({
    resources: [{ resourceType: 2, resourceName: topic, configurationKeys: null }],
  })
  return Object.fromEntries(configs.map(({ name, value }) => [name, value]))
}

describe.each([levelTable, memoryTable])('the changelog of a %o', (kind) => {
  it('brings back every kind of key, and no deleted record, on an empty disk', async () => {
    const { run } = await stepping(kind({ name: 'rows' }))
    const keys = [1, '1', -2.5, 7n, true, 'é😀', ['a', 1], { x: new Uint8Array([0, 255]) }]
    const before = await run(async (table) => {
      await table.putAll([...keys, 'gone'].map((key, index) => [key, { index }]))
      return rowsOf(table)
    })
    await run((table) => table.delete('gone'))
    const after = await run(async (table) => [await rowsOf(table), (await table.getAll(keys)).size])
    expect(after.result).toEqual([before.result.filter(([key]) => key !== 'gone'), keys.length])
  })

  it('keeps the bytes of serdes, and the time at which a record expires', async () => {
    const { kafka, name, run } = await stepping(
      kind({ name: 'rows', keySerde: serdes.int32, valueSerde: serdes.bytes, ttl: DAY }),
    )
    await daysAgo(1.01, () => run((table) => table.put(5, new Uint8Array([1]))))
    await run((table) => table.put(-1, new Uint8Array([0, 128, 255])))
    expect((await run(rowsOf)).result).toEqual([[-1, new Uint8Array([0, 128, 255])]])
    expect(await settingsOf(kafka, `${name}.rows.changelog`)).toMatchObject({
      'cleanup.policy': 'compact,delete',
      'retention.ms': `${2 * DAY}`,
    })
  })

  it('refuses a write that the topic would, and goes on', async () => {
    const { run } = await stepping(kind({ name: 'rows' }))
    const { result } = await run(async (table) => {
      await table.put('fits', 'é'.repeat(500_000))
      return table.put('huge', 'é'.repeat(600_000)).catch((error) => error)
    })
    expect(result).toMatchObject({ code: 'INVALID_VALUE', message: expect.stringContaining('max.message.bytes') })
    expect((await run(rowsOf)).result.map(([key]) => key)).toEqual(['fits'])
  })
})

describe('a changelog', () => {
  it('is a compacted topic of version 1 records, with the last change of each key in a commit', async () => {
    const { kafka, name, run } = await stepping(levelTable({ name: 'rows' }))
    await run(async (table) => {
      for (const n of [1, 2, 3]) await table.put('a', { n })
      await table.delete('b')
    })
    const topic = `${name}.rows.changelog`
    expect(await settingsOf(kafka, topic)).toMatchObject({ 'cleanup.policy': 'compact' })
    await eventually(async () =>
      expect((await kafka.records(topic)).map(({ key, payload }) => [key, payload])).toEqual([
        ['sa', '1|:{"n":3}'],
        ['sb', null],
      ]),
    )
    await kafka.produce(topic, [['sc', Buffer.from('2|later')]])
    await expect(run(rowsOf)).rejects.toMatchObject({ code: 'STATE_TOO_NEW', table: 'rows' })
  })

  it('has a legal name of its own, whatever the application and the table are called', async () => {
    const { kafka, name, run } = await stepping(levelTable({ name: 'page views' }), unique('shop.eu'))
    await run((table) => table.put('a', 1))
    expect((await run(rowsOf, {}, levelTable({ name: 'page/views' }))).result).toEqual([])
    const own = (await kafka.admin.listTopics()).filter((topic) => topic.startsWith(name.replace('.', '-')))
    expect(own).toEqual([expect.stringMatching(/\.page-views-[\da-f]{8}\.changelog$/), expect.anything()])
  })

  it('is read from its start by a disk that may have missed a deletion', async () => {
    const { run } = await stepping(levelTable({ name: 'rows' }))
    const { stateDir } = await daysAgo(1.01, () => run((table) => table.putAll(Object.entries({ a: 1, b: 2 }))))
    await run((table) => table.delete('a'))
    const again = await run(rowsOf, { stateDir })
    expect(again.result).toEqual([['b', 2]])
    expect(await again.metric('restored_messages_total')).toBe(3)
  })

  it('is not read again by an old disk that has missed nothing', async () => {
    const { run } = await stepping(levelTable({ name: 'rows' }))
    const { stateDir } = await daysAgo(3, () => run((table) => table.put('a', 1)))
    const again = await run(rowsOf, { stateDir })
    expect(again.result).toEqual([['a', 1]])
    expect(await again.metric('restored_messages_total')).toBe(0)
  })

  it('leaves a table that openTable can read', async () => {
    const table = levelTable({ name: 'rows' })
    const { name, run } = await stepping(table)
    const { stateDir } = await run((rows) => rows.put('a', 1))
    const opened = await openTable(table, { stateDir, app: name })
    expect(await opened.get('a').finally(() => opened.close())).toBe(1)
  })

  it('is shown by sidetable inspect, with its offset', async () => {
    const { name, run } = await stepping(levelTable({ name: 'rows' }))
    const { stateDir } = await run((rows) => rows.put('a', 1))
    const { stdout } = await sidetable(['inspect', stateDir])
    expect(stdout).toContain(
      `  table rows, partition 0: 1 record, 3 B\n    changelog ${name}.rows.changelog: offset 1\n`,
    )
  })

  it('is not made with changelog: false, and cannot be turned on over records that it lacks', async () => {
    const { kafka, name, run } = await stepping(levelTable({ name: 'rows', changelog: false }))
    const { stateDir } = await run((table) => table.put('a', 1))
    expect((await run(rowsOf, { stateDir })).result).toEqual([['a', 1]])
    expect((await run(rowsOf)).result).toEqual([])
    expect(await kafka.admin.listTopics()).not.toContain(`${name}.rows.changelog`)
    await expect(run(rowsOf, { stateDir }, levelTable({ name: 'rows' }))).rejects.toThrow('written without a changelog')
  })

  it.each([
    [2, { 'cleanup.policy': 'compact' }, 'has 2 partitions, but the inputs have 1'],
    [1, { 'cleanup.policy': 'delete' }, 'is not compacted'],
    [1, { 'cleanup.policy': 'compact,delete' }, 'deletes records that its table keeps'],
  ])('that was made by hand with %i partitions and %o is refused', async (partitions, config, problem) => {
    const { kafka, name, run } = await stepping(levelTable({ name: 'rows' }))
    const configs = Object.entries(config).map(([name, value]) => ({ name, value }))
    await kafka.admin.createTopics({ topics: [`${name}.rows.changelog`], partitions, replicas: 1, configs })
    await expect(run(rowsOf)).rejects.toMatchObject({
      code: 'STATE_MISMATCH',
      message: expect.stringContaining(problem),
    })
  })
})

describe('state and offsets', () => {
  it('are refused if the changelog has been deleted', async () => {
    const { kafka, name, run } = await stepping(levelTable({ name: 'rows' }))
    await run((table) => table.put('a', 1))
    await kafka.admin.deleteTopics({ topics: [`${name}.rows.changelog`] })
    await eventually(async () => expect(await kafka.admin.listTopics()).not.toContain(`${name}.rows.changelog`))
    await expect(run(rowsOf)).rejects.toThrow('has lost records; give reset')
  })

  it('are refused if the offsets have expired', async () => {
    const { kafka, name, run } = await stepping(levelTable({ name: 'rows' }))
    await run((table) => table.put('a', 1))
    await eventually(() => kafka.admin.deleteGroups({ groups: [name] }))
    await expect(run(rowsOf)).rejects.toThrow('has no offsets; set them, or give reset')
  })

  it('start afresh together with reset, on every disk, but not while another process runs', async () => {
    const { kafka, input, output, app } = await counting(server, 2, events(20))
    const running = member(app())
    await eventually(async () => expect(await kafka.values(output)).toHaveLength(20))
    await expect(member(app(), { reset: true }).finished).rejects.toMatchObject({ code: 'STATE_IN_USE' })
    await running.stop()

    expect(await member(app({ bounded: true, startAt: 'latest' }), { reset: true }).finished).toMatchObject({
      resumed: false,
    })
    await kafka.produce(input, events(10, 10, 20))
    await member(app({ bounded: true }), { stateDir: running.stateDir }).finished
    expect((await kafka.values(output)).filter(({ id }) => id >= 20).map(({ count }) => count)).toEqual(
      Array(10).fill(1),
    )
  })

  it('keep an output file going from one run to the next', async () => {
    const kafka = kafkaTools(server)
    const [name, input, stateDir] = [unique('to-file'), await kafka.topic('in', 1, events(10)), tempDir()]
    const path = join(tempDir(), 'counts.ndjson')
    const run = () =>
      member(countingApp(name, kafka.stream(input, { bounded: true }), fileStream(path)), { stateDir }).finished
    await run()
    await kafka.produce(input, events(10, 10, 10))
    await run()
    expect(
      readFileSync(path, 'utf8')
        .trim()
        .split('\n')
        .map((line) => JSON.parse(line)),
    ).toEqual(countsOf(20))
  })

  it('remember that a task has handled the end of its input, wherever it runs next', async () => {
    const kafka = kafkaTools(server)
    const [name, input] = [unique('ends'), await kafka.topic('in', 1, events(3))]
    const onEndOfStream = vi.fn()
    const app = taskApp(name, {
      inputs: [kafka.stream(input, { bounded: true })],
      task: () => ({ process() {}, onEndOfStream }),
    })
    await member(app).finished
    await member(app).finished
    expect(onEndOfStream).toHaveBeenCalledTimes(1)
    await kafka.produce(input, events(1))
    await member(app).finished
    expect(onEndOfStream).toHaveBeenCalledTimes(2)
  })
})
