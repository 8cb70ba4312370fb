import { deserialize, serialize } from 'node:v8'
import { memoryStream } from 'sidetable'
import { describe, expect, it } from 'vitest'
import { failureOf, isolated, range } from '../runtime/support.js'
import { metric } from '../support/observe.js'
import { brief, counting, itself, resultOf, through, valuesThrough } from './support.js'

/** Each message is its own time. */
const panesOf = (times, options, run) =>
  valuesThrough(times, (stream) => stream.window({ id: 'w', timestamp: itself, ...options }), run)
const briefly = async (...args) => brief(await panesOf(...args))
const parity = (time) => (time % 2 ? 'odd' : 'even')

describe('tumbling windows', () => {
  it('are counted from 1970, and collect their messages in order of time', async () => {
    expect(await panesOf([-1, 7, 0, 9, 10, 35], { tumbling: 10 })).toEqual([
      { key: undefined, start: -10, end: 0, value: [-1], timing: 'onTime' },
      { key: undefined, start: 0, end: 10, value: [0, 7, 9], timing: 'onTime' },
      { key: undefined, start: 10, end: 20, value: [10], timing: 'onTime' },
      { key: undefined, start: 30, end: 40, value: [35], timing: 'onTime' },
    ])
  })

  it('fold each key apart, send a pane under its key, and drop a null key', async () => {
    const key = (time) => (time === 5 ? null : parity(time))
    const { messages } = await through([1, 2, 3, 5, 12], (stream) =>
      stream.window({ id: 'w', tumbling: 10, timestamp: itself, key, ...counting }),
    )
    expect(messages.map(({ key, value }) => [key, value.key, value.start, value.value])).toEqual([
      ['even', 'even', 0, 1],
      ['odd', 'odd', 0, 2],
      ['even', 'even', 10, 1],
    ])
  })

  it.each([[0], [''], [false], [7n], [['a', 1]], [{ a: 1 }]])('give back the key %o as it was', async (key) => {
    expect((await panesOf([1, 2], { tumbling: 10, key: () => key })).map((pane) => pane.key)).toEqual([key])
  })

  it('take a Date, and make a dead letter of a message without a time', async () => {
    const deadLetters = memoryStream('dead')
    const timestamp = (time) => (typeof time === 'number' ? new Date(time) : time)
    expect(await briefly([1, '2', NaN, 3], { tumbling: 10, timestamp }, { deadLetters })).toEqual([
      [0, 'onTime', [1, 3]],
    ])
    expect(deadLetters.values.map(({ offset, cause }) => [offset, cause.code])).toEqual([
      [1, 'INVALID_VALUE'],
      [2, 'INVALID_VALUE'],
    ])
  })

  it('all close at the end of the input, however many', async () => {
    expect(await panesOf(range(5200), { tumbling: 10_000, key: itself, ...counting })).toHaveLength(5200)
  })
})

describe('sessions', () => {
  it('end after a silence, for each key', async () => {
    const panes = await panesOf([0, 1, 8, 11, 16, 40], { session: 10, key: parity })
    expect(panes.map(({ key, start, end, value }) => [key, start, end, value])).toEqual([
      ['odd', 1, 11, [1]],
      ['odd', 11, 21, [11]],
      ['even', 0, 26, [0, 8, 16]],
      ['even', 40, 50, [40]],
    ])
  })

  it('are joined by a message between them, and folded in order of time with their keys', async () => {
    const input = memoryStream('in', [0, 16, 8], { key: (time) => `k${time}` })
    const fold = { initial: () => '', fold: (text, _, key) => text + key }
    expect(await panesOf(input, { session: 10, lateness: 20, ...fold })).toMatchObject([
      { start: 0, end: 26, value: 'k0k8k16' },
    ])
  })

  it('take a message that is too far behind only if it falls within an open one', async () => {
    const lateTo = memoryStream('late')
    expect(await briefly([20, 28, 22, 19], { session: 10, lateTo })).toEqual([[20, 'onTime', [20, 22, 28]]])
    expect(lateTo.values).toEqual([19])
  })
})

describe('triggers', () => {
  // biome-ignore format: a table
  it.each([
    ['early by count', { early: { count: 2 } }, [1, 2, 3, 4, 5],
      [['early', [1, 2]], ['early', [1, 2, 3, 4]], ['onTime', [1, 2, 3, 4, 5]]],
      [['early', [1, 2]], ['early', [3, 4]], ['onTime', [5]]]],
    ['early with nothing new at the end', { early: { count: 2 } }, [1, 2],
      [['early', [1, 2]], ['onTime', [1, 2]]],
      [['early', [1, 2]]]],
    ['early by time', { early: { time: 5 } }, [1, 5, 6, 10],
      [['early', [1, 5]], ['early', [1, 5, 6, 10]], ['onTime', [1, 5, 6, 10]]],
      [['early', [1, 5]], ['early', [6, 10]]]],
    ['early by whichever is sooner', { early: { count: 2, time: 5 } }, [1, 2, 3, 19],
      [['early', [1, 2]], ['early', [1, 2, 3]], ['onTime', [1, 2, 3, 19]]],
      [['early', [1, 2]], ['early', [3]], ['onTime', [19]]]],
    ['late by count', { late: { count: 2 }, lateness: 15 }, [1, 20, 2, 3, 4, 35, 5],
      [['onTime', [1]], ['late', [1, 2, 3]], ['late', [1, 2, 3, 4]]],
      [['onTime', [1]], ['late', [2, 3]], ['late', [4]]]],
    ['late by time', { late: { time: 5 }, lateness: 15 }, [1, 20, 2, 24, 3, 25, 4, 30],
      [['onTime', [1]], ['late', [1, 2, 3]], ['late', [1, 2, 3, 4]]],
      [['onTime', [1]], ['late', [2, 3]], ['late', [4]]]],
    ['none, with lateness', { lateness: 15 }, [1, 34, 2, 35, 3],
      [['onTime', [1, 2]]],
      [['onTime', [1, 2]]]],
  ])('%s', async (_, options, times, accumulating, discarding) => {
    const sum = (values) => values.reduce((a, b) => a + b)
    for (const [mode, expected] of Object.entries({ accumulating, discarding })) {
      const first = async (more) =>
        (await panesOf(times, { tumbling: 20, mode, ...options, ...more }))
          .filter(({ start }) => start === 0)
          .map(({ timing, value }) => [timing, value])
      expect(await first({})).toEqual(expected)
      expect(await first({ initial: () => 0, fold: (a, b) => a + b })).toEqual(
        expected.map(([timing, values]) => [timing, sum(values)]),
      )
    }
  })

  it('fire for sessions', async () => {
    const options = { session: 10, lateness: 30, early: { count: 2 }, late: { count: 1 }, ...counting }
    expect(await briefly([0, 1, 2, 25, 3], options)).toEqual([
      [0, 'early', 2],
      [0, 'onTime', 3],
      [0, 'late', 4],
      [25, 'onTime', 1],
    ])
  })

  it('give panes that can be changed without changing the window', async () => {
    const fold = { initial: () => [], fold: (all, time) => [...all, time] }
    const values = await valuesThrough([1, 2], (stream) =>
      stream
        .window({ id: 'w', tumbling: 10, timestamp: itself, early: { count: 1 }, ...fold })
        .map(({ value }) => value.splice(0)),
    )
    expect(values).toEqual([[1], [1, 2], [1, 2]])
  })
})

describe('late messages', () => {
  it('are counted, logged once and dropped', async () => {
    const options = isolated()
    expect(await briefly([10, 1, 2], { tumbling: 10 }, options)).toEqual([[10, 'onTime', [10]]])
    expect(await metric(options.registry, 'late_messages_total', { operator: 'w' })).toBe(2)
    expect(options.logger.lines.filter(({ level }) => level === 'warn')).toMatchObject([{ operator: 'w' }])
  })

  it('go to lateTo with their keys, and are still counted', async () => {
    const [options, lateTo] = [isolated(), memoryStream('late')]
    await panesOf(memoryStream('in', [10, 1], { key: parity }), { tumbling: 10, lateTo }, options)
    expect(lateTo.messages).toMatchObject([{ key: 'odd', value: 1 }])
    expect(await metric(options.registry, 'late_messages_total')).toBe(1)
    expect(options.logger.lines.filter(({ level }) => level === 'warn')).toEqual([])
  })
})

describe('failures', () => {
  const refusing = (graph) =>
    graph
      .input(memoryStream('in', [1, 11, 21]))
      .window({ id: 'w', tumbling: 10, timestamp: itself, key: parity })
      .mapAsync(async (pane) => (pane.start === 10 ? pane : Promise.reject(new Error('refused'))))

  it('make a dead letter of a pane, and not of the message that closed it', async () => {
    const deadLetters = memoryStream('dead')
    expect(brief(await resultOf(refusing, isolated({ deadLetters })))).toEqual([[10, 'onTime', [11]]])
    expect(deadLetters.values).toMatchObject([
      { stream: 'w', offset: -1, key: 'odd', value: { value: [1] }, cause: { message: 'refused' } },
      { stream: 'w', offset: -1, key: 'odd', value: { value: [21] }, cause: { message: 'refused' } },
    ])
  })

  it('stop the job without dead letters', async () => {
    expect((await failureOf(resultOf(refusing))).message).toContain('refused')
  })

  it('leave the fold as it was, even if it had been changed in place', async () => {
    const deadLetters = memoryStream('dead')
    function fold(all, time) {
      all.push(time)
      if (time === 2) throw new Error('refused')
      return all
    }
    const panes = await briefly([1, 2, 3], { tumbling: 10, initial: () => [], fold }, { deadLetters })
    expect(panes).toEqual([[0, 'onTime', [1, 3]]])
    expect(deadLetters.values).toMatchObject([{ stream: 'in', offset: 1 }])
  })

  it.each([
    [() => {}, 'fold must return the new value'],
    [async () => 1, 'must be synchronous'],
  ])('name a mistaken fold', async (fold, text) => {
    expect((await failureOf(panesOf([1], { tumbling: 10, initial: () => 0, fold }))).message).toContain(text)
  })
})

it('keeps what JSON would change, given a valueSerde', async () => {
  const valueSerde = { encode: serialize, decode: deserialize }
  const fold = { initial: () => new Set(), fold: (seen, time) => seen.add(BigInt(time)) }
  expect(await briefly([1, 2, 1], { tumbling: 10, valueSerde, ...fold })).toEqual([[0, 'onTime', new Set([1n, 2n])]])
  expect(await briefly([new Date(1)], { session: 10, valueSerde })).toEqual([[1, 'onTime', [new Date(1)]]])
})

it('chains windows, and closes each in turn at the end', async () => {
  const panes = await valuesThrough([1, 2, 11, 25, 26, 27], (stream) =>
    stream
      .window({ id: 'small', tumbling: 10, timestamp: itself, ...counting })
      .mapAsync(async (pane) => pane)
      .window({
        id: 'large',
        tumbling: 20,
        timestamp: ({ start }) => start,
        initial: () => [],
        fold: (counts, { value }) => [...counts, value],
      }),
  )
  expect(brief(panes)).toEqual([
    [0, 'onTime', [2, 1]],
    [20, 'onTime', [3]],
  ])
})
