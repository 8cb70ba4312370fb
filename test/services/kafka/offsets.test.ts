import { setTimeout as sleep } from 'node:timers/promises'
import { levelTable, memoryStream, openTable, streamApp, taskApp } from 'sidetable'
import { describe, expect, it } from 'vitest'
import { open, range } from '../../support/tables.js'
import { tempDir } from '../../support/temp.js'
import { anyKafka, eventually, kafkaTools, member, unique } from '../support/kafka.js'
import { forAllTests } from '../support/server.js'
import { counting, events, GUARANTEES, holdAt, openTransaction } from './support.js'

const server = forAllTests(anyKafka)

const dropBefore = (kafka, name, offset) =>
  kafka.admin.deleteRecords({ topics: [{ name, partitions: [{ partition: 0, offset: BigInt(offset) }] }] })

function idsOf(name, input) {
  const ids = memoryStream('ids')
  const app = streamApp(name, (graph) =>
    graph
      .input(input)
      .map(({ id }) => id)
      .sendTo(ids),
  )
  return { app, ids: ids.values }
}

describe.each(GUARANTEES)('a new group, %s', (guarantee) => {
  it('that starts at the latest offset and fails on its first record gets that record again', async () => {
    const kafka = kafkaTools(server)
    const [name, input] = [unique('latest'), await kafka.topic('in', 1, events(5))]
    const app = (process) =>
      taskApp(name, { inputs: [kafka.stream(input, { startAt: 'latest' })], task: () => ({ process }) })
    const failing = member(
      app(() => Promise.reject(new Error('not yet'))),
      { guarantee, commitInterval: Infinity },
    )
    await failing.started
    await kafka.produce(input, events(1, 10, 5))
    await expect(failing.finished).rejects.toThrow(`stream "${input}", partition 0, offset 5`)

    const ids = []
    member(
      app(({ value }) => ids.push(value.id)),
      { guarantee },
    )
    await eventually(() => expect(ids).toEqual([5]))
  })
})

describe('an end offset that is past the last record', () => {
  it('is reached after a commit marker, and after an aborted transaction', async () => {
    const kafka = kafkaTools(server)
    const [name, topic] = [unique('markers'), await kafka.topic('in')]
    await (await openTransaction(server, topic, [['a', { id: 1 }]])).commit()
    await (await openTransaction(server, topic, [['b', { id: 2 }]])).abort()
    await eventually(async () => expect(await kafka.records(topic)).toHaveLength(1))

    const table = await open(levelTable({ name: 'side', sideInputs: [kafka.stream(topic)] }))
    expect(await table.getAll(['a', 'b'])).toEqual(new Map([['a', { id: 1 }]]))
    const { app, ids } = idsOf(name, kafka.stream(topic, { bounded: true }))
    await eventually(async () => {
      await member(app).finished
      // Past the markers too, so that Kafka's tools show no lag.
      expect(await kafka.offsets(name, topic)).toEqual({ 0: 4 })
    })
    expect(ids).toEqual([1])
  })

  it('is reached when compaction has removed the records before it', async () => {
    const kafka = kafkaTools(server)
    const config = { 'cleanup.policy': 'compact', 'max.compaction.lag.ms': 100 }
    const topic = await kafka.topic('compacted', 1, events(100, 2), config)
    // Only a later write closes the segment, and lets it be compacted.
    await sleep(200)
    await (await openTransaction(server, topic, [['k2', { id: -1 }]])).abort()
    await eventually(
      async () => expect((await kafka.records(topic)).map(({ offset }) => offset)).toEqual([98, 99]),
      60_000,
    )

    const table = await open(levelTable({ name: 'side', sideInputs: [kafka.stream(topic)] }))
    expect(await table.getAll(['k0', 'k2'])).toEqual(new Map([['k0', { id: 98 }]]))
    const { app, ids } = idsOf(unique('compacted'), kafka.stream(topic, { bounded: true }))
    await member(app).finished
    expect(ids).toEqual([98, 99])
  })
})

describe('a saved offset that is older than retention', () => {
  async function overtaken() {
    const kafka = kafkaTools(server)
    const [name, topic] = [unique('gap'), await kafka.topic('in', 1, events(5))]
    await member(idsOf(name, kafka.stream(topic, { bounded: true })).app).finished
    await kafka.produce(topic, events(5, 10, 5))
    await dropBefore(kafka, topic, 8)
    return (options) => ({ ...idsOf(name, kafka.stream(topic, { bounded: true, ...options })), kafka, name, topic })
  }

  it('fails the job, and names the gap and the option', async () => {
    const { app, ids, topic } = (await overtaken())()
    await expect(member(app).finished).rejects.toThrow(
      `Partition 0 of the topic "${topic}" holds 8 to 9, but the saved offset is 5, so records were deleted before they were read; give the stream offsetReset`,
    )
    expect(ids).toEqual([])
  })

  it.each([
    ['earliest', 8, [8, 9]],
    ['latest', 10, []],
  ])('moves to the %s with offsetReset, and warns', async (offsetReset, to, expected) => {
    const { app, ids, kafka, name, topic } = (await overtaken())({ offsetReset })
    const process = member(app)
    await process.finished
    expect(ids).toEqual(expected)
    expect(process.lines).toContainEqual(expect.objectContaining({ level: 'warn', stream: topic, from: 5, to }))
    expect(await kafka.offsets(name, topic)).toEqual({ 0: 10 })
  })

  it('fails a side input too, whose table offsetReset rebuilds', async () => {
    const kafka = kafkaTools(server)
    const [stateDir, topic] = [tempDir(), await kafka.topic('side', 1, events(5))]
    const side = (options) => levelTable({ name: 'side', sideInputs: [kafka.stream(topic, options)] })
    await (await openTable(side(), { stateDir })).close()
    await kafka.produce(topic, events(5, 10, 5))
    await dropBefore(kafka, topic, 8)
    await expect(openTable(side(), { stateDir })).rejects.toThrow('but the saved offset is 5')
    const table = await open(side({ offsetReset: 'earliest' }), { stateDir })
    expect([...(await table.getAll(range(10).map((id) => `k${id}`))).keys()]).toEqual(['k8', 'k9'])
  })
})

describe('a running job', () => {
  it('reports a lag that grows while its handler is stuck', async () => {
    const { kafka, input, app } = await counting(server, 1, events(10))
    const hold = holdAt(0)
    const process = member(app({ before: hold.before }), { metrics: { port: 0 } })
    await eventually(() => expect(hold.isReached).toBe(true))
    for (const first of range(5)) await kafka.produce(input, events(100, 10, 10 + 100 * first))
    await eventually(async () => expect(await process.metric('input_lag_messages', { stream: input })).toBe(509))
    expect((await process.readiness()).text).toContain('lag: 509\n')
    hold.release()
  })

  it('fails when an input gains partitions, which it would not read', async () => {
    const kafka = kafkaTools(server)
    const [name, topic] = [unique('grown'), await kafka.topic('in', 2)]
    const { app, ids } = idsOf(name, kafka.stream(topic))
    const { started, finished, stateDir } = member(app)
    await started
    await kafka.admin.createPartitions({ topics: [{ name: topic, count: 3, assignments: null }] })
    await expect(finished).rejects.toMatchObject({
      retriable: true,
      message: expect.stringContaining('has grown from 2 partitions to 3'),
    })

    member(app, { stateDir })
    await kafka.produce(topic, [['k', { id: 7 }, { partition: 2 }]])
    await eventually(() => expect(ids).toEqual([7]))
  })
})
