import { iterableStream, memoryStream, runApp, taskApp } from 'sidetable'
import { describe, expect, it } from 'vitest'
import {
  advance,
  appOf,
  fakeClock,
  gate,
  isolated,
  logStream,
  mapStore,
  range,
  settle,
  start,
  until,
} from './support.js'

const live = (name, values = []) => ({ ...logStream(name, values, { live: true }), resumable: false })

async function orderOf(inputs) {
  const order = []
  await runApp(taskApp('job', { inputs, task: () => ({ process: ({ stream }) => order.push(stream) }) }), isolated())
  return order.join('')
}

describe('window', () => {
  it('runs once in each interval, also without messages, and may send', async () => {
    fakeClock()
    const out = memoryStream('out')
    const task = () => ({ process() {}, window: (collector) => collector.send(out, performance.now()) })
    await start(taskApp('job', { inputs: [live('in')], outputs: [out], task }), isolated({ windowInterval: 100 }))
    for (const _ of range(7)) await advance(50)
    expect(out.values).toEqual([100, 200, 300])
  })

  it('waits for the messages in flight, and holds back the next ones', async () => {
    fakeClock()
    const [message, window] = [gate(), gate()]
    const events = []
    const input = live('in', ['first'])
    const task = () => ({
      process: ({ value }) => events.push(value) && message,
      window: () => events.push('window') && window,
    })
    await start(taskApp('job', { inputs: [input], task }), isolated({ windowInterval: 100, concurrency: 8 }))
    await advance(100)
    input.push('second')
    await settle()
    expect(events).toEqual(['first'])
    message.open()
    await settle()
    expect(events).toEqual(['first', 'window'])
    window.open()
    await settle()
    expect(events).toEqual(['first', 'window', 'second'])
  })

  it('does not shut the messages out when it takes longer than its interval', async () => {
    fakeClock()
    const input = live('in')
    const seen = []
    const task = () => ({
      process: ({ value }) => seen.push(value),
      window: () => seen.length > 0 || new Promise((resolve) => setTimeout(resolve, 250)),
    })
    await start(taskApp('job', { inputs: [input], task }), isolated({ windowInterval: 100 }))
    await advance(100)
    input.push('late')
    await advance(250)
    expect(seen).toEqual(['late'])
  })

  it('stops the job when it throws', async () => {
    const task = () => ({ process() {}, window: () => Promise.reject(new Error('no')) })
    const run = runApp(taskApp('job', { inputs: [live('in')], task }), isolated({ windowInterval: 1 }))
    await expect(run).rejects.toMatchObject({ code: 'TASK_FAILED', message: 'window of task 0 failed: no' })
  })

  it('is warned of when there is no interval', async () => {
    const options = isolated()
    await runApp(taskApp('job', { inputs: [memoryStream('in')], task: () => ({ process() {}, window() {} }) }), options)
    expect(options.logger.lines).toMatchObject([{ level: 'warn', message: expect.stringContaining('windowInterval') }])
  })
})

describe('the end of the inputs', () => {
  const recording = (inputs, events) =>
    taskApp('job', {
      inputs,
      task: () => ({
        process: ({ value }) => settle().then(() => events.push(value)),
        onEndOfStream: () => events.push('end'),
        close: () => events.push('close'),
      }),
    })

  it('is told once, when every input has ended and every message has finished', async () => {
    const events = []
    const slow = live('slow')
    const runner = await start(recording([memoryStream('quick', ['a']), slow], events), isolated({ concurrency: 8 }))
    await until(() => events.length > 0)
    slow.push('b')
    slow.end()
    await runner.waitForFinish()
    expect(events).toEqual(['a', 'b', 'end', 'close'])
  })

  it('is told to a task that had no message', async () => {
    const events = []
    await runApp(recording([memoryStream('in', [], { partitions: 2 })], events), isolated())
    expect(events).toEqual(['end', 'end', 'close', 'close'])
  })

  it('is not told when the job is stopped', async () => {
    const events = []
    await (await start(recording([live('in')], events))).stop()
    expect(events).toEqual(['close'])
  })

  it('is told again by a later run only if there were new messages', async () => {
    const options = isolated()
    const events = []
    for (const values of [['a'], ['a'], ['a', 'b']]) await runApp(recording([logStream('in', values)], events), options)
    expect(events).toEqual(['a', 'end', 'close', 'close', 'b', 'end', 'close'])
  })
})

describe('inputs', () => {
  it('take turns', async () => {
    expect(await orderOf([memoryStream('a', range(4)), memoryStream('b', range(2))])).toBe('ababaa')
  })

  it('are read by priority, across batches', async () => {
    const high = { stream: logStream('h', range(5), { batchSize: 2 }), priority: 1 }
    const low = { stream: memoryStream('l', range(2)), priority: -1 }
    expect(await orderOf([low, memoryStream('m', range(2)), high])).toBe('hhhhhmmll')
  })

  it('do not wait for an idle input of higher priority', async () => {
    const seen = []
    const inputs = [{ stream: live('high'), priority: 1 }, memoryStream('low', range(3))]
    await start(taskApp('job', { inputs, task: () => ({ process: ({ value }) => seen.push(value) }) }))
    await settle()
    expect(seen).toEqual([0, 1, 2])
  })
})

describe('back-pressure', () => {
  it('reads at most one batch ahead of a slow task', async () => {
    const slow = gate()
    const input = logStream('in', range(1000), { batchSize: 10 })
    await start(appOf(input, () => slow))
    await settle()
    const given = input.given
    slow.open()
    expect(given).toBe(20)
  })

  it('takes no message while an output asks for a pause', async () => {
    const drained = gate()
    const sent = []
    const out = { name: 'out', write: () => ({ send: (value) => sent.push(value) === 3 && drained }) }
    const runner = await start(
      appOf(memoryStream('in', range(9)), ({ value }, { collector }) => collector.send(out, value), { outputs: [out] }),
    )
    await settle()
    expect(sent).toEqual([0, 1, 2])
    drained.open()
    expect(await runner.waitForFinish()).toMatchObject({ sent: 9 })
  })

  it("waits for a remote table's full queue rather than being refused", async () => {
    const slow = gate()
    const { table: store, rows } = mapStore('store', [], { before: () => slow, maxQueued: 10, maxConcurrency: 2 })
    let taken = 0
    const process = (_, { table }) => void table(store).put(taken++, 'x')
    const runner = await start(appOf(memoryStream('in', range(200)), process, { tables: [store] }))
    await settle()
    const takenWhileFull = taken
    slow.open()
    await runner.waitForFinish()
    expect(takenWhileFull).toBeLessThan(20)
    expect(rows.size).toBe(200)
  })
})

describe('a busy loop', () => {
  const endless = (records) => ({
    name: 'endless',
    async *read() {
      for (;;) yield { records }
    },
  })

  it.each([
    ['a synchronous task', endless([{ offset: 0, value: 0 }]), () => {}],
    ['a task that awaits nothing real', endless([{ offset: 0, value: 0 }]), async () => {}],
    ['a task that commits each time', endless([{ offset: 0, value: 0 }]), (_, { coordinator }) => coordinator.commit()],
    ['a stream of empty batches', endless([]), () => {}],
    [
      'an endless iterable',
      iterableStream('in', { [Symbol.iterator]: () => ({ next: () => ({ value: 1 }) }) }),
      () => {},
    ],
  ])('lets timers through with %s', async (_, input, process) => {
    const runner = await start(appOf(input, process))
    expect(await runner.waitForFinish(20)).toBeUndefined()
    await runner.stop()
    expect(runner.status()).toBe('succeeded')
  })
})
