import { iterableStream, levelTable, memoryStream, serdes } from 'sidetable'
import { describe, expect, it } from 'vitest'
import { failureOf, isolated, logStream, range, until } from '../runtime/support.js'
import { metric } from '../support/observe.js'
import { brief, counting, itself, resultOf, running, stateRows } from './support.js'

const WINDOW = { id: 'w', tumbling: 10, timestamp: itself }
const windowOf = (input, options) => (graph) => graph.input(input).window({ ...WINDOW, ...options })

/** Leaves the window from 10 to 20 open. */
async function stoppedJob() {
  const options = isolated()
  const { values, runner } = await running(windowOf(logStream('in', [1, 11], { live: true })), options)
  await until(() => values.length > 0)
  await runner.stop()
  expect(brief(values)).toEqual([[0, 'onTime', [1]]])
  return options
}

describe('state', () => {
  const grown = () => logStream('in', [1, 11, 2, 12])

  it('is kept under its id across a change to the code, with its time', async () => {
    const changed = (graph) => {
      const stream = graph.input(grown()).map(itself)
      stream.window({ id: 'added', session: 5 })
      return stream.window({ ...WINDOW, early: { count: 100 } })
    }
    expect(brief(await resultOf(changed, await stoppedJob()))).toEqual([[10, 'onTime', [11, 12]]])
  })

  it('starts afresh under a new id', async () => {
    const panes = await resultOf(windowOf(grown(), { id: 'new' }), await stoppedJob())
    expect(panes.map(({ value }) => value)).toEqual([[2], [12]])
  })

  it.each([
    ['another length', windowOf(grown(), { tumbling: 20 })],
    ['sessions', windowOf(grown(), { tumbling: undefined, session: 10 })],
    ['a key', windowOf(grown(), { key: itself })],
    ['a fold', windowOf(grown(), counting)],
    ['the clock', windowOf(grown(), { timestamp: undefined })],
    ['a join', (graph, input = graph.input(grown())) => input.joinStream(input, itself, { id: 'w', ttl: 1 })],
  ])('is refused for %s, and left whole', async (_, build) => {
    const options = await stoppedJob()
    expect(await failureOf(resultOf(build, options))).toMatchObject({ code: 'STATE_MISMATCH', table: 'w' })
    expect(brief(await resultOf(windowOf(grown()), options))).toEqual([[10, 'onTime', [11, 12]]])
  })

  it('gives a window again, with only its new messages, when an input that had ended grows', async () => {
    const options = isolated()
    expect(brief(await resultOf(windowOf(logStream('in', [1, 11])), options))).toHaveLength(2)
    expect(brief(await resultOf(windowOf(grown()), options))).toEqual([[10, 'onTime', [12]]])
  })

  it('is forgotten at the end of inputs that start over', async () => {
    const [options, build] = [isolated(), windowOf(memoryStream('in', [1, 11]))]
    await resultOf(build, options)
    expect((await resultOf(build, options)).map(({ value }) => value)).toEqual([[1], [11]])
  })
})

// Jobs in the field hold these rows. If one of these tests fails, raise the version and read both.
describe('format 1', () => {
  async function holding(shape, rows, version = 1) {
    const options = isolated()
    const input = memoryStream('rows', [['format', { version, shape }], ...rows], { key: ([key]) => key })
    const table = levelTable({ name: 'w' })
    await resultOf(
      (graph) =>
        graph
          .input(input)
          .map(([, value]) => value)
          .sendTo(table),
      options,
    )
    return options
  }
  const span = { news: 2, since: 11, isPast: false, folded: null, lists: [] }
  const time = ['time', { now: 12, latest: [['in', 12]] }]

  it('opens folded windows, and their time', async () => {
    const options = await holding('keyed windows of 10 ms that keep a fold by event time', [
      time,
      [['slot', ['a'], 10], { ...span, start: 10, end: 20, folded: [2] }],
      [['slot', [7], 10], { ...span, start: 10, end: 20, folded: [5] }],
    ])
    const panes = await resultOf(windowOf(logStream('in', [3, 13]), { key: () => 'a', ...counting }), options)
    expect(panes.map(({ key, start, value }) => [key, start, value]).sort()).toEqual([
      [7, 10, 5],
      ['a', 10, 3],
    ])
  })

  it('opens sessions, and the messages that they keep', async () => {
    const options = await holding('unkeyed sessions that keep messages by event time', [
      time,
      ['lists', 1],
      [['slot', [], 11], { ...span, start: 11, end: 22, lists: [{ id: 1, first: 0, next: 2 }] }],
      [
        ['item', 1, 0],
        [12, 'second'],
      ],
      [
        ['item', 1, 1],
        [11, 'first'],
      ],
    ])
    const sessions = { tumbling: undefined, session: 10, lateness: 100 }
    expect(brief(await resultOf(windowOf(logStream('in', [50, 13]), sessions), options))).toEqual([
      [11, 'onTime', ['first', 'second', 13]],
      [50, 'onTime', [50]],
    ])
  })

  it('opens a stream join', async () => {
    const options = await holding('a stream join by event time', [
      ['time', { now: null, latest: [['left', 12]] }],
      ['lists', 1],
      [
        ['slot', 'k'],
        [{ list: { id: 1, first: 3, next: 5 }, oldest: 12, latest: 12, disorder: 4 }, null],
      ],
      [
        ['item', 1, 3],
        [12, 'far'],
      ],
      [
        ['item', 1, 4],
        [8, 'near'],
      ],
    ])
    const [left, right] = [logStream('left'), logStream('right', [7], { key: () => 'k' })]
    const join = { id: 'w', ttl: 2, timestamp: [itself, itself] }
    const build = (graph) => graph.input(left).joinStream(graph.input(right), (a, b) => a + b, join)
    expect(await resultOf(build, options)).toEqual(['near7'])
  })

  it('is the newest that can be read', async () => {
    const failure = await failureOf(resultOf(windowOf(logStream('in')), await holding('anything', [], 2)))
    expect(failure).toMatchObject({ code: 'STATE_TOO_NEW', table: 'w' })
  })
})

describe('over a long input', () => {
  const keyOf = (n) => Math.floor(n / 3)
  const common = { id: 'w', lateness: 20 }
  const window = { ...common, key: keyOf, timestamp: itself }

  it.each([
    ['tumbling windows', (stream) => stream.window({ ...window, tumbling: 30, late: { count: 1 } })],
    ['sessions', (stream) => stream.window({ ...window, session: 30, ...counting })],
    ['joins', (stream) => stream.joinStream(stream, itself, { ...common, ttl: 30, timestamp: [itself, itself] })],
  ])('%s hold a bounded state, and leave no rows', async (_, operator) => {
    const options = isolated({ commitInterval: 20 })
    const sizes = []
    async function* values() {
      for (const n of range(6000)) {
        if (n % 500 === 499) sizes.push(await metric(options.registry, 'operator_state_entries', { operator: 'w' }))
        yield n
        if (n % 100 === 0) await new Promise(setImmediate)
      }
    }
    await resultOf((graph) => operator(graph.input(iterableStream('in', values(), { key: keyOf }))), options)
    expect(Math.max(...sizes)).toBeGreaterThan(5)
    expect(Math.max(...sizes)).toBeLessThan(25)
    expect((await stateRows('w', options)).map(([key]) => key)).toEqual(['format', 'lists'])
  })

  it('a message does not rewrite all the sessions that wait for another input', async () => {
    let bytes = 0
    function encode(value) {
      bytes += JSON.stringify(value).length
      return serdes.json.encode(value)
    }
    const valueSerde = { encode, decode: serdes.json.decode }
    const build = (graph) =>
      graph
        .input(memoryStream('ahead', range(500)), { priority: 1 })
        .merge(graph.input(memoryStream('behind', [0])))
        .window({ id: 'w', session: 1, timestamp: itself, valueSerde })
    expect(await resultOf(build)).toHaveLength(500)
    expect(bytes).toBeLessThan(500 * 400)
  })

  it('a join that can resume keeps only the rows within its ttl', async () => {
    const options = isolated()
    await resultOf((graph) => {
      const stream = graph.input(logStream('in', range(3000), { key: (n) => n % 2 }))
      return stream.joinStream(stream, () => null, { id: 'w', ttl: 4, timestamp: [itself, itself] })
    }, options)
    const items = (await stateRows('w', options)).filter(([[kind]]) => kind === 'item')
    expect(new Set(items.map(([, [time]]) => time))).toEqual(new Set([2995, 2996, 2997, 2998, 2999]))
  })
})
