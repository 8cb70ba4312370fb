import { memoryTable, remoteTable, streamApp, taskApp } from 'sidetable'
import { fakeStore, testApp } from 'sidetable/testing'
import { describe, expect, it } from 'vitest'
import { byValue, counter, lookup, started, topic, untouchable } from './support.js'

const remoteCounts = () => remoteTable({ name: 'counts', write: untouchable('update', 'insert') })

it('finishes each step before it resolves, however slow the store', async () => {
  const { app, words, out, counts } = counter(remoteCounts())
  const job = await started(
    testApp(app)
      .stream(words)
      .table(counts, fakeStore([], { latency: 15 })),
  )
  await job.send(words, 'a', { key: 'k' })
  expect(job.messages(out)).toMatchObject([{ key: 'k', value: 'a' }])
  await Promise.all([job.send(words, 'a'), job.send(words, 'b')])
  expect(Object.fromEntries(await job.table(counts))).toEqual({ a: { n: 2 }, b: { n: 1 } })
  expect((await job.end()).output(out)).toEqual(['a', 'a', 'b'])
  await expect(job.send(words, 'a')).rejects.toThrow('the job is closed')
})

it('waits in a step for a write that the task has not awaited', async () => {
  const [input, table] = [topic('in'), remoteTable({ name: 'last', write: untouchable('put') })]
  const task = (context) => ({ process: ({ value }) => void context.table(table).put('k', value) })
  const store = fakeStore([], { latency: 15 })
  const job = await started(
    testApp(taskApp('a', { inputs: [input], tables: [table], task }))
      .stream(input)
      .table(table, store),
  )
  await job.send(input, 1)
  expect(store.peek('k')).toBe(1)
})

describe('a restart', () => {
  it.each([
    [1, false],
    [1, true],
    [3, true],
  ])('counts each input once in LevelDB, in %i tasks, with crash: %s', async (partitions, crash) => {
    const { app, words, out, counts } = counter()
    const job = await started(
      testApp(app, { partitions })
        .stream(words, ['a'], byValue)
        .table(counts, { a: { n: 10 } }),
    )
    await job.restart({ crash })
    await job.send(words, 'a')
    await job.commit()
    await job.send(words, 'a')
    await job.restart({ crash })
    const result = await job.end()
    expect([result.output(out), result.table(counts).get('a')]).toEqual([['a', 'a', 'a'], { n: 13 }])
    expect(result.summary).toMatchObject({ resumed: true, processed: crash ? 1 : 0 })
  })

  it('repeats the remote writes since the last commit after a crash', async () => {
    const { app, words, counts } = counter(remoteCounts())
    const job = await started(testApp(app).stream(words, ['a']).table(counts))
    await job.commit()
    await job.send(words, 'b')
    await job.restart({ crash: true })
    expect(Object.fromEntries(await job.table(counts))).toEqual({ a: { n: 1 }, b: { n: 2 } })
  })

  it('empties a memory table, as in production', async () => {
    const { app, words, counts } = counter(memoryTable({ name: 'counts' }))
    const warnings = []
    const logger = { ...untouchable('error'), debug() {}, info() {}, warn: (_, message) => warnings.push(message) }
    const job = await started(
      testApp(app, { logger })
        .stream(words, ['a'])
        .table(counts, { a: { n: 1 } }),
    )
    expect((await job.table(counts)).size).toBe(1)
    await job.restart()
    expect([(await job.table(counts)).size, warnings]).toEqual([0, [expect.stringContaining('starts empty')]])
  })

  it('can crash a job that is stuck on its store', async () => {
    const table = remoteTable({ name: 'records', read: untouchable('get') })
    const { app, keys, out } = lookup(table)
    const store = fakeStore({ a: 'A' }, { latency: Infinity })
    const job = await started(testApp(app).stream(keys).table(table, store))
    const stuck = job.send(keys, 'a')
    await expect.poll(() => store.calls.length, { interval: 2 }).toBe(1)
    store.latency = 0
    await Promise.all([job.restart({ crash: true }), stuck])
    expect(job.output(out)).toEqual(['A'])
  }, 3000)

  it('goes on after the job has shut itself down', async () => {
    const [input, out] = [topic('in'), topic('out')]
    const process = ({ value }, collector, coordinator) => (value ? collector.send(out, value) : coordinator.shutdown())
    const job = await started(
      testApp(taskApp('a', { inputs: [input], outputs: [out], task: () => ({ process }) })).stream(input, [1, 0, 2]),
    )
    expect(job.output(out)).toEqual([1])
    await expect(job.send(input, 3)).rejects.toThrow('the job has stopped')
    await job.restart()
    expect(job.output(out)).toEqual([1, 2])
  })
})

it.each([
  ['an input', 'STREAM_FAILED', ({ job, words }) => job.fail(words)],
  ['an output', 'STREAM_FAILED', ({ job, out }) => job.fail(out)],
  ['a store', 'MESSAGE_FAILED', ({ store }) => store.fail({ times: 1 })],
])('stops at a failure of %s, and recovers with a restart', async (_, code, inject) => {
  const { app, words, out, counts } = counter(remoteCounts())
  const store = fakeStore()
  const job = await started(testApp(app, { deadLetters: true }).stream(words, ['a']).table(counts, store))
  inject({ job, words, out, store })
  await expect(job.send(words, 'b')).rejects.toMatchObject({ code })
  await expect(job.end()).rejects.toMatchObject({ code })
  await job.restart()
  await job.send(words, 'c')
  expect([job.output(out), job.deadLetters]).toEqual([['a', 'b', 'c'], []])
})

describe('time', () => {
  const counting = { initial: () => 0, fold: (count) => count + 1 }
  const spans = (panes) => panes.map(({ start, value }) => [start, value])

  it('closes a window at its end and no sooner, also across a restart', async () => {
    const [input, out] = [topic('in'), topic('out')]
    const app = streamApp('w', (graph) =>
      graph
        .input(input)
        .window({ id: 'w', tumbling: 60_000, ...counting })
        .sendTo(out),
    )
    const job = await started(testApp(app, { now: 120_000 }).stream(input, [1, 2]))
    await job.advance(59_999)
    await job.restart()
    expect(job.output(out)).toEqual([])
    await job.advance(1)
    await job.send(input, 3)
    expect(spans(job.output(out))).toEqual([[120_000, 2]])
    await job.advance(365 * 86_400_000)
    expect(spans(job.output(out))).toEqual([
      [120_000, 2],
      [180_000, 1],
    ])
  })

  it('passes through the moments in between', async () => {
    const [input, out] = [topic('in'), topic('out')]
    const app = streamApp('w', (graph) => {
      graph
        .input(input)
        .window({ id: 'a', tumbling: 1000, ...counting })
        .window({ id: 'b', tumbling: 5000, ...counting })
        .sendTo(out)
    })
    const job = await started(testApp(app).stream(input, [1]))
    await job.advance(20_000)
    expect(spans(job.output(out))).toEqual([[0, 1]])
  })

  it('calls window once for each interval, and never by the real clock', async () => {
    const [input, out] = [topic('in', 2), topic('out')]
    const task = ({ partition }) => ({ process() {}, window: (collector) => collector.send(out, partition) })
    const job = await started(
      testApp(taskApp('a', { inputs: [input], outputs: [out], task }), { windowInterval: 2 }).stream(input),
    )
    await new Promise((resolve) => setTimeout(resolve, 20))
    expect(job.output(out)).toEqual([])
    await job.advance(7)
    expect(job.output(out).sort()).toEqual([0, 0, 0, 1, 1, 1])
    await job.advance(1)
    expect(job.output(out)).toHaveLength(8)
  })
})
