import { memoryStream, runApp, taskApp } from 'sidetable'
import { describe, expect, it } from 'vitest'
import { advance, appOf, failureOf, fakeClock, gate, isolated, range, settle, start } from './support.js'

/** A job whose messages have these keys, and finish when the test says so. */
async function heldJob(keys, options) {
  const gates = keys.map(gate)
  const started = []
  const input = memoryStream(
    'in',
    keys.map((key) => ({ key })),
    { key: 'key' },
  )
  const app = appOf(input, ({ offset }) => {
    started.push(offset)
    return gates[offset]
  })
  const runner = await start(app, isolated(options))
  await settle()
  const finish = (...offsets) => {
    for (const offset of offsets) gates[offset].open()
    return settle()
  }
  return { runner, started, gates, finish, finishAll: () => finish(...gates.keys()) }
}

describe('tasks', () => {
  it('makes one for each partition, and gives it that partition of every input in order', async () => {
    const wide = memoryStream('wide', range(6), { partitions: 3 })
    const narrow = memoryStream('narrow', ['a'])
    const seen = {}
    const task = async ({ partition }) => {
      seen[partition] = []
      return { process: (message) => seen[partition].push(`${message.partition}:${message.offset}:${message.value}`) }
    }
    await runApp(taskApp('job', { inputs: [wide, narrow], task }), isolated())
    expect(seen).toEqual({ 0: ['0:0:0', '0:0:a', '0:1:3'], 1: ['1:0:1', '1:1:4'], 2: ['2:0:2', '2:1:5'] })
  })

  it('passes on the key, timestamp and headers of a record', async () => {
    const record = { offset: 7, key: 'k', value: 'v', timestamp: 5, headers: { h: '1' } }
    const input = {
      name: 'in',
      async *read() {
        yield { records: [record] }
      },
    }
    const out = memoryStream('out')
    const app = appOf(input, (message, { collector }) => collector.send(out, message, { key: 'to', timestamp: 6 }), {
      outputs: [out],
    })
    await runApp(app, isolated())
    expect(out.messages).toEqual([{ key: 'to', timestamp: 6, value: { ...record, stream: 'in', partition: 0 } }])
  })

  it('lets the others go on while one is stuck', async () => {
    const stuck = gate()
    const done = []
    const input = memoryStream('in', range(6), { partitions: 2 })
    await start(appOf(input, ({ partition, value }) => (partition === 0 ? stuck : done.push(value))))
    await settle()
    stuck.open()
    expect(done).toEqual([1, 3, 5])
  })
})

describe('concurrency', () => {
  it('is one message at a time by default', async () => {
    const { started, finish, finishAll } = await heldJob(['a', 'b', 'c'])
    expect(started).toEqual([0])
    await finish(0)
    expect(started).toEqual([0, 1])
    await finishAll()
  })

  it('takes a new message as soon as any has finished', async () => {
    const { started, finish, finishAll } = await heldJob(['a', 'b', 'c', 'd'], { concurrency: 2 })
    expect(started).toEqual([0, 1])
    await finish(1)
    expect(started).toEqual([0, 1, 2])
    await finishAll()
  })

  it('runs one message of a key at a time, in order, and lets other keys pass', async () => {
    const { started, finish, finishAll } = await heldJob(['a', 'a', 'b', 'a'], { concurrency: 8 })
    expect(started).toEqual([0, 2])
    await finish(0)
    expect(started).toEqual([0, 2, 1])
    await finishAll()
    expect(started).toEqual([0, 2, 1, 3])
  })

  it('compares keys by value, and runs keyless messages freely', async () => {
    const keys = [{ a: 1, b: 2 }, { b: 2, a: 1 }, 1, '1', null, null, undefined, undefined]
    const { started, finishAll } = await heldJob(keys, { concurrency: 8 })
    expect(started).toEqual([0, 2, 3, 4, 5, 6, 7])
    await finishAll()
  })

  it("runs the messages of a key together under order 'none'", async () => {
    const { started, finishAll } = await heldJob(['a', 'a', 'a'], { concurrency: 8, order: 'none' })
    expect(started).toEqual([0, 1, 2])
    await finishAll()
  })

  it('never exceeds its limit when messages that waited for their key begin', async () => {
    let running = 0
    let most = 0
    const input = memoryStream('in', range(300), { key: (value) => (value * value) % 7 })
    const app = appOf(input, async ({ value }) => {
      most = Math.max(most, ++running)
      for (let turn = 0; turn <= value % 3; turn++) await new Promise(setImmediate)
      running--
    })
    await runApp(app, isolated({ concurrency: 3 }))
    expect(most).toBe(3)
  })

  it('does not begin a message whose predecessor of the same key has failed', async () => {
    const { runner, started, gates } = await heldJob(['a', 'a'], { concurrency: 8 })
    gates[0].fail(new Error('no'))
    await expect(runner.waitForFinish()).rejects.toThrow('offset 0')
    expect(started).toEqual([0])
  })

  it('goes on with a key whose message became a dead letter', async () => {
    const { started, gates, finish } = await heldJob(['a', 'a'], { concurrency: 8, deadLetters: memoryStream('dead') })
    gates[0].fail(new Error('no'))
    await finish(1)
    expect(started).toEqual([0, 1])
  })
})

describe('timeout', () => {
  it('stops the job, naming the message that did not finish', async () => {
    fakeClock()
    const dead = memoryStream('dead')
    const { runner, finish } = await heldJob(['a', 'b'], { concurrency: 2, timeout: 1000, deadLetters: dead })
    const failure = failureOf(runner.waitForFinish())
    await finish(0)
    await advance(999)
    expect(runner.status()).toBe('running')
    await advance(1)
    expect(await failure).toMatchObject({ code: 'MESSAGE_TIMEOUT', retriable: true })
    expect((await failure).message).toContain('stream "in", partition 0, offset 1')
    expect(dead.values).toEqual([])
  })

  it('gives each message its own time, not counting the wait for its key', async () => {
    fakeClock()
    const { runner, finish } = await heldJob(['a', 'a', 'a'], { concurrency: 8, timeout: 1000 })
    for (const offset of range(3)) {
      await advance(900)
      await finish(offset)
    }
    expect(await runner.waitForFinish()).toMatchObject({ processed: 3 })
  })

  it('ends a stop that waits for a stuck message', async () => {
    fakeClock()
    const { runner } = await heldJob(['a'], { timeout: 1000 })
    const failure = failureOf(runner.stop())
    await advance(1000)
    expect(await failure).toMatchObject({ code: 'MESSAGE_TIMEOUT' })
  })
})
