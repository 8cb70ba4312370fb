import { memoryStream } from 'sidetable'
import { beforeEach, describe, expect, it } from 'vitest'
import { advance, isolated, logStream, settle } from '../runtime/support.js'
import { brief, counting, fakeDate, itself, live, partitioned, resultOf, running } from './support.js'

beforeEach(() => fakeDate(1000))

async function feed(stream, ...values) {
  stream.push(...values)
  await settle()
}

describe('by the clock', () => {
  async function windowed(options, run) {
    const input = live('in')
    return { input, ...(await running((graph) => graph.input(input).window({ id: 'w', ...options }), run)) }
  }

  it('closes a tumbling window with no further message', async () => {
    const { input, values } = await windowed({ tumbling: 1000 })
    await feed(input, 'a')
    await advance(900)
    await feed(input, 'b')
    expect(values).toEqual([])
    await advance(100)
    expect(values).toEqual([{ start: 1000, end: 2000, value: ['a', 'b'], timing: 'onTime' }])
  })

  it('ends a session after its silence', async () => {
    const { input, values } = await windowed({ session: 500, key: itself, ...counting })
    await feed(input, 'a', 'b')
    await advance(400)
    await feed(input, 'a')
    await advance(400)
    expect(values).toMatchObject([{ key: 'b', start: 1000, end: 1500, value: 1 }])
    await advance(100)
    expect(values.slice(1)).toMatchObject([{ key: 'a', start: 1000, end: 1900, value: 2 }])
  })

  it('gives an early pane so long after the first new message, and none without one', async () => {
    const { input, values } = await windowed({ tumbling: 10_000, early: { time: 300 } })
    await feed(input, 'a')
    await advance(200)
    await feed(input, 'b')
    expect(values).toEqual([])
    await advance(100)
    expect(brief(values)).toEqual([[0, 'early', ['a', 'b']]])
    await advance(2000)
    expect(values).toHaveLength(1)
  })

  it('closes nothing at a stop, and in the next run what has fallen due', async () => {
    const options = isolated()
    const first = await windowed({ tumbling: 1000 }, options)
    await feed(first.input, 'a')
    await first.runner.stop()
    expect(first.values).toEqual([])
    await advance(5000)
    const second = await windowed({ tumbling: 1000 }, options)
    await advance(100)
    expect(brief(second.values)).toEqual([[1000, 'onTime', ['a']]])
  })

  it('makes a dead letter of a pane that fails on a timer', async () => {
    const [input, deadLetters] = [live('in'), memoryStream('dead')]
    const build = (graph) =>
      graph
        .input(input)
        .window({ id: 'w', tumbling: 100 })
        .mapAsync(() => Promise.reject(new Error('refused')))
    await running(build, isolated({ deadLetters }))
    await feed(input, 'a')
    await advance(100)
    expect(deadLetters.values).toMatchObject([{ stream: 'w', offset: -1, value: { value: ['a'] } }])
  })

  it('joins two streams within the ttl', async () => {
    const [left, right] = [live('left', { key: () => 'k' }), live('right', { key: () => 'k' })]
    const { values } = await running((graph) =>
      graph.input(left).joinStream(graph.input(right), (a, b) => a + b, { id: 'j', ttl: 500 }),
    )
    await feed(left, 'a')
    await advance(500)
    await feed(right, 'x')
    await advance(1)
    await feed(right, 'y')
    expect(values).toEqual(['ax'])
  })
})

describe('by event time', () => {
  const WINDOW = { id: 'w', tumbling: 10, timestamp: itself }

  it('moves only with events', async () => {
    const input = live('in')
    const { values } = await running((graph) => graph.input(input).window({ ...WINDOW, idleAfter: 100 }))
    await feed(input, 1)
    await advance(2000)
    expect(values).toEqual([])
    await feed(input, 10)
    expect(brief(values)).toEqual([[0, 'onTime', [1]]])
  })

  const toOneTask = (stream) => stream.partitionBy(() => 0, { id: 'p' })
  const merged = (graph, a, b) => graph.input(a).merge(graph.input(b))
  const inTwoTasks = (stream) => partitioned(stream.name, [stream, logStream('empty')])

  describe.each([
    ['two inputs', merged],
    ['two tasks', (graph, a, b) => toOneTask(graph.input(partitioned('in', [a, b])))],
    ['two inputs of one task among two', (graph, a, b) => toOneTask(merged(graph, inTwoTasks(a), inTwoTasks(b)))],
  ])('with %s', (_, source) => {
    async function windowed(options) {
      const [a, b, lateTo] = [live('a'), live('b'), memoryStream('late')]
      const job = await running((graph) => source(graph, a, b).window({ ...WINDOW, lateTo, ...options }))
      await advance(300)
      return { a, b, late: lateTo.values, ...job }
    }

    it('judges each message by the time of its own', async () => {
      const { a, b, late, values, runner } = await windowed()
      await feed(a, 1, 50, 3)
      await feed(b, 2)
      a.end()
      b.end()
      await runner.waitForFinish()
      expect(late).toEqual([3])
      expect(values.map(({ value }) => value)).toEqual([[1, 2], [50]])
    })

    it('goes by the one furthest behind, until that ends', async () => {
      const { a, b, values } = await windowed()
      await feed(a, 1, 11, 50)
      await feed(b, 12)
      await advance(1000)
      expect(values.map(({ value }) => value)).toEqual([[1]])
      b.end()
      await advance(300)
      expect(values.map(({ value }) => value)).toEqual([[1], [11, 12]])
    })

    it('waits for a silent one until idleAfter, and then finds it late', async () => {
      const { a, b, late, values } = await windowed({ idleAfter: 1000 })
      await feed(a, 1, 50)
      await advance(600)
      expect(values).toEqual([])
      await advance(100)
      expect(brief(values)).toEqual([[0, 'onTime', [1]]])
      await feed(b, 2)
      expect(late).toEqual([2])
    })
  })

  it('gives the same sessions whichever input is read first', async () => {
    const sessions = (priority) =>
      resultOf((graph) =>
        graph
          .input(memoryStream('a', [8, 5]), { priority })
          .merge(graph.input(memoryStream('b', [0])))
          .window({ id: 'w', session: 10, timestamp: itself }),
      )
    expect(brief(await sessions(1))).toEqual([[0, 'onTime', [0, 8]]])
    expect(brief(await sessions(-1))).toEqual([[0, 'onTime', [0, 8]]])
  })
})
