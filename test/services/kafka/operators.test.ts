import { deserialize, serialize } from 'node:v8'
import { levelTable, memoryTable, serdes, streamApp } from 'sidetable'
import { describe, expect, it } from 'vitest'
import { range } from '../../support/tables.js'
import { anyKafka, eventually, kafkaTools, member, unique } from '../support/kafka.js'
import { forAllTests } from '../support/server.js'
import { byId, events, GUARANTEES } from './support.js'

const server = forAllTests(anyKafka)

async function topics(partitions, records) {
  const kafka = kafkaTools(server)
  return {
    kafka,
    name: unique('app'),
    input: await kafka.topic('in', partitions, records),
    output: await kafka.topic('out'),
  }
}

const summing = (id, key, amountOf) => ({
  id,
  key,
  tumbling: 1e6,
  timestamp: () => 0,
  initial: () => 0,
  fold: (sum, value) => sum + amountOf(value),
})

describe.each(GUARANTEES)('a bounded job with two partitionBys, %s', (guarantee) => {
  it.each([1, 3])('closes each window once, after all that leads to it, in %i processes', async (processes) => {
    const { kafka, name, input, output } = await topics(4, events(2000, 50))
    const app = () =>
      streamApp(name, (graph) =>
        graph
          .input(kafka.stream(input, { bounded: true }))
          .partitionBy(({ id }) => id % 7, { id: 'by-rest' })
          .window(
            summing(
              'rests',
              ({ id }) => id % 7,
              () => 1,
            ),
          )
          .partitionBy(() => 'all', { id: 'together' })
          .window(
            summing(
              'total',
              () => 'all',
              ({ value }) => value,
            ),
          )
          .map(({ value }) => value)
          .sendTo(kafka.stream(output)),
      )
    await Promise.all(range(processes).map(() => member(app(), { guarantee }).finished))
    await eventually(async () => expect(await kafka.values(output)).toEqual([2000]))
  })
})

describe('partitionBy', () => {
  it('takes each message to the task that has its key of a side input, across processes', async () => {
    const { kafka, name, input, output } = await topics(3, events(60))
    const int32 = (n) => Buffer.from(serdes.int32.encode(n))
    const squares = await kafka.topic(
      'squares',
      3,
      range(60).map((n) => [int32(n), n * n]),
    )
    const app = () => {
      const table = levelTable({ name: 'squares', sideInputs: [kafka.stream(squares, { keySerde: serdes.int32 })] })
      return streamApp(name, (graph) =>
        graph
          .input(kafka.stream(input))
          .partitionBy(({ id }) => id, { id: 'by-id' })
          .join(
            table,
            ({ id }) => id,
            ({ id }, square) => ({ id, square }),
          )
          .sendTo(kafka.stream(output), ({ id }) => `${id}`),
      )
    }
    const processes = [member(app()), member(app())]
    await eventually(async () =>
      expect(byId(await kafka.values(output))).toEqual(range(60).map((id) => ({ id, square: id * id }))),
    )
    await eventually(async () => expect(await kafka.records(`${name}.by-id.repartition`)).toEqual([]))
    const summaries = await Promise.all(processes.map(({ stop }) => stop()))
    expect(summaries[0].sent + summaries[1].sent).toBe(60)
  })

  it('refuses a value that JSON would change, unless it has a valueSerde', async () => {
    const { kafka, name, input, output } = await topics(2, events(1))
    const run = (options) => {
      const app = streamApp(name, (graph) =>
        graph
          .input(kafka.stream(input, { bounded: true }))
          .map(() => ({ at: new Date(5) }))
          .partitionBy(() => 'k', { id: 'dates', ...options })
          .map(({ at }) => at.getTime())
          .sendTo(kafka.stream(output)),
      )
      return member(app).finished
    }
    await expect(run()).rejects.toThrow('the value.at is a Date, which JSON would change')
    await run({ valueSerde: { encode: serialize, decode: deserialize } })
    expect(await kafka.values(output)).toEqual([5])
  })

  it('refuses a message of a later version in its topic', async () => {
    const { kafka, name, input } = await topics(2, [])
    const app = streamApp(name, (graph) => graph.input(kafka.stream(input)).partitionBy(() => 'k', { id: 'moved' }))
    const process = member(app)
    await process.started
    const headers = new Map([[Buffer.from('sidetable'), Buffer.from('2|later')]])
    await kafka.produce(`${name}.moved.repartition`, [['sk', 1, { headers }]])
    await expect(process.finished).rejects.toThrow('it is of version 2')
  })

  it('is asked for when a join would look in the wrong task, before anything is read', async () => {
    const { kafka, name, input } = await topics(3, events(1))
    const table = levelTable({ name: 'side', sideInputs: [kafka.stream(await kafka.topic('side', 2))] })
    const app = streamApp(name, (graph) =>
      graph.input(kafka.stream(input)).join(
        table,
        (_, key) => key,
        (value) => value,
      ),
    )
    await expect(member(app).started).rejects.toThrow('has 2 partitions, but the inputs have 3')
  })

  it('cannot end a bounded job in a process that has only some of the partitions', async () => {
    const { kafka, name, input } = await topics(2, [])
    const app = streamApp(name, (graph) =>
      graph.input(kafka.stream(input, { bounded: true })).partitionBy(() => 1, { id: 'one' }),
    )
    await expect(member(app, { partitions: [0] }).finished).rejects.toThrow('list them all in partitions')
  })
})

describe('broadcast', () => {
  it('fills a table in every task of every process', async () => {
    const { kafka, name, input, output } = await topics(3, [])
    const rates = await kafka.topic('rates', 1, [['eur', 2]])
    const app = () => {
      const table = memoryTable({ name: 'rates' })
      return streamApp(name, (graph) => {
        graph.input(kafka.stream(rates)).broadcast({ id: 'all-rates' }).sendTo(table)
        graph
          .input(kafka.stream(input))
          .join(
            table,
            () => 'eur',
            ({ id }, rate) => ({ id, price: id * rate }),
          )
          .sendTo(kafka.stream(output))
      })
    }
    for (const _ of range(2)) member(app())
    await eventually(async () => expect(await kafka.records(`${name}.rates.changelog`)).toHaveLength(3))
    await kafka.produce(input, events(30))
    await eventually(async () =>
      expect(byId(await kafka.values(output))).toEqual(range(30).map((id) => ({ id, price: 2 * id }))),
    )
  })
})

describe('operator state', () => {
  it('moves with its task: an open window, and messages that wait for their pair', async () => {
    const { kafka, name, input, output } = await topics(1, [
      ['a', { at: 1 }],
      ['a', { at: 2 }],
    ])
    const [other, pairs] = [await kafka.topic('other'), await kafka.topic('pairs')]
    const timestamp = ({ at }) => at
    const app = () =>
      streamApp(name, (graph) => {
        const left = graph.input(kafka.stream(input))
        left
          .window({ id: 'tens', tumbling: 10, timestamp })
          .map(({ value }) => value.map(timestamp))
          .sendTo(kafka.stream(output))
        left
          .joinStream(graph.input(kafka.stream(other)), (one, two) => [one.at, two.at], {
            id: 'pairs',
            ttl: 3,
            timestamp: [timestamp, timestamp],
          })
          .sendTo(kafka.stream(pairs))
      })
    const first = member(app())
    await eventually(async () => expect(await kafka.offsets(name, input)).toMatchObject({ 0: 2 }))
    await first.stop()

    member(app())
    await kafka.produce(other, [['a', { at: 5 }]])
    await kafka.produce(input, [
      ['b', { at: 3 }],
      ['b', { at: 10 }],
    ])
    await eventually(async () =>
      expect([await kafka.values(output), await kafka.values(pairs)]).toEqual([[[1, 2, 3]], [[2, 5]]]),
    )
  })
})
