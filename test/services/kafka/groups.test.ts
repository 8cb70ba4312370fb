import { memoryTable, taskApp } from 'sidetable'
import { describe, expect, it } from 'vitest'
import { range } from '../../support/tables.js'
import { anyKafka, eventually, kafkaTools, member, unique } from '../support/kafka.js'
import { forAllTests } from '../support/server.js'
import { counting, events, GUARANTEES, holdAt } from './support.js'

const server = forAllTests(anyKafka)

describe.each(GUARANTEES)('a group, %s', (guarantee) => {
  it('hands tasks from process to process with their state, and repeats nothing', async () => {
    const { kafka, input, app, counted } = await counting(server, 4, events(100))
    const first = member(app(), { guarantee })
    await counted(100)
    expect(await first.running()).toBe(4)

    const second = member(app(), { guarantee })
    await kafka.produce(input, events(100, 10, 100))
    await eventually(async () => expect([await first.running(), await second.running()]).toEqual([2, 2]))
    await kafka.produce(input, events(100, 10, 200))
    await counted(300)

    await first.stop()
    await kafka.produce(input, events(100, 10, 300))
    await counted(400)
    expect(await second.running()).toBe(4)
    expect((await first.finished).processed + (await second.stop()).processed).toBe(400)
    expect([...first.lines, ...second.lines].filter(({ level }) => level !== 'info')).toEqual([])
  })

  it('brings back a memory table from its changelog', async () => {
    const { kafka, input, app, counted } = await counting(server, 2, events(50))
    const run = () => member(app({ bounded: true, table: memoryTable({ name: 'counts' }) }), { guarantee }).finished
    expect(await run()).toMatchObject({ processed: 50, resumed: false })
    await kafka.produce(input, events(50, 10, 50))
    expect(await run()).toMatchObject({ processed: 50, resumed: true })
    await counted(100)
  })
})

describe('a group', () => {
  it('keeps the same partition of all inputs in one task, and leaves the other tasks alone when one moves', async () => {
    const kafka = kafkaTools(server)
    const topics = [await kafka.topic('left', 4), await kafka.topic('right', 4)]
    const name = unique('pairs')
    const log = []
    const app = (who) =>
      taskApp(name, {
        inputs: topics.map((topic) => kafka.stream(topic)),
        task({ partition }) {
          log.push(`${who} opens ${partition}`)
          return {
            process: (message) => log.push(`${who} gets ${message.partition} in ${partition}`),
            close: () => log.push(`${who} closes ${partition}`),
          }
        },
      })
    const first = member(app('a'))
    await eventually(async () => expect(await first.running()).toBe(4))
    log.length = 0
    const second = member(app('b'))
    await eventually(async () => expect(await second.running()).toBe(2))
    expect(log.slice(0, 2).sort()).toEqual(['a closes 2', 'a closes 3'])
    expect(log.splice(0).slice(2).sort()).toEqual(['b opens 2', 'b opens 3'])

    for (const topic of topics)
      await kafka.produce(
        topic,
        range(4).map((partition) => ['k', 1, { partition }]),
      )
    const expected = ['a gets 0 in 0', 'a gets 1 in 1', 'b gets 2 in 2', 'b gets 3 in 3']
    await eventually(() => expect(log.toSorted()).toEqual(expected.flatMap((line) => [line, line])))

    const { members } = (await kafka.admin.describeGroups({ groups: [name] })).get(name)
    const shown = [...members.values()].map(({ assignments }) =>
      topics.map((topic) => assignments.get(topic).partitions),
    )
    expect(shown.sort()).toEqual([
      [
        [0, 1],
        [0, 1],
      ],
      [
        [2, 3],
        [2, 3],
      ],
    ])
  })

  it('reuses the state on its disk, and reads only what is missing', async () => {
    const { kafka, input, app, counted } = await counting(server, 2, events(100))
    const { stateDir, finished } = member(app({ bounded: true }))
    await finished
    await kafka.produce(input, events(3, 10, 100))
    const elsewhere = member(app({ bounded: true }))
    await elsewhere.finished
    expect(await elsewhere.metric('restored_messages_total')).toBeGreaterThanOrEqual(10)

    await kafka.produce(input, events(97, 10, 103))
    const again = member(app({ bounded: true }), { stateDir })
    await again.finished
    expect(await again.metric('restored_messages_total')).toBe(3)
    await counted(200)
  })

  it('gives a task to the process that has its state on disk', async () => {
    const { app } = await counting(server, 4, events(100))
    const { stateDir, finished } = member(app({ bounded: true }), { partitions: [0, 3] })
    await finished
    const leaving = member(app())
    await leaving.started
    const others = [member(app(), { metrics: { port: 0 } }), member(app(), { stateDir, metrics: { port: 0 } })]
    await eventually(async () => expect(await Promise.all(others.map(({ running }) => running()))).toEqual([1, 1]))
    await leaving.stop()
    await eventually(async () => expect((await others[1].readiness()).text).toMatch(/^running: 0 \d$/m))
  })

  it('lets a process stand by when there are more processes than tasks', async () => {
    const { kafka, input, app, counted } = await counting(server, 1, events(10))
    const first = member(app())
    await counted(10)
    const spare = member(app(), { metrics: { port: 0 } })
    await spare.started
    expect(await spare.readiness()).toMatchObject({ status: 200, text: expect.stringContaining('running: none') })
    await first.stop()
    await kafka.produce(input, events(10, 10, 10))
    await counted(20)
  })
})

describe('a list of partitions', () => {
  it('runs just those tasks, with no group', async () => {
    const { kafka, name, input, app, counted } = await counting(server, 3, events(90))
    await member(app({ bounded: true }), { partitions: [0, 2] }).finished
    expect(Object.keys(await kafka.offsets(name, input))).toEqual(['0', '2'])
    await member(app({ bounded: true }), { partitions: [1] }).finished
    await counted(90)
  })

  it('fences off the process that it replaces, which fails and commits nothing', async () => {
    const { kafka, input, app, counted } = await counting(server, 1, events(10))
    const options = { partitions: [0], guarantee: 'exactly-once' }
    const hold = holdAt(15)
    const old = member(app({ before: hold.before }), options)
    await counted(10)
    await kafka.produce(input, events(10, 10, 10))
    await eventually(() => expect(hold.isReached).toBe(true))
    member(app(), options)
    await counted(20)
    hold.release()
    await expect(old.finished).rejects.toMatchObject({
      code: 'TASKS_LOST',
      message: expect.stringContaining('another process has claimed task 0'),
    })
    await counted(20)
  })

  it('leaves nothing on the disk of a commit that Kafka refused', async () => {
    const { kafka, output, app } = await counting(server, 1, events(10))
    const options = { partitions: [0] }
    const hold = holdAt(5)
    const old = member(app({ before: hold.before }), options)
    await eventually(() => expect(hold.isReached).toBe(true))
    // It fences off the old process, but writes nothing over that one's counts.
    await expect(member(app({ before: () => Promise.reject(new Error('no')) }), options).finished).rejects.toThrow('no')
    hold.release()
    await expect(old.finished).rejects.toMatchObject({ code: 'TASKS_LOST' })
    await member(app({ bounded: true }), { ...options, stateDir: old.stateDir }).finished
    const values = await kafka.values(output)
    expect(new Set(values.map(({ id }) => id))).toEqual(new Set(range(10)))
    expect(values.filter(({ id }) => id === 5)).toHaveLength(2)
    expect(values.filter(({ count }) => count !== 1)).toEqual([])
  })

  it('is refused if the inputs have no such partition, or a group is running', async () => {
    const { kafka, input, app } = await counting(server, 2, events(10))
    await expect(member(app(), { partitions: [2] }).finished).rejects.toThrow(
      'partitions has 2, but its inputs have only 0 to 1',
    )
    const stateless = taskApp(unique('plain'), { inputs: [kafka.stream(input)], task: () => ({ process() {} }) })
    await member(stateless).started
    const fixed = member(stateless, { partitions: [0] })
    await kafka.produce(input, events(10))
    await expect(fixed.finished).rejects.toMatchObject({ code: 'STATE_IN_USE' })
  })
})
