import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { cachingTable, fileStream, memoryStream, memoryTable, runApp, SidetableError, taskApp } from 'sidetable'
import { describe, expect, it } from 'vitest'
import { tempDir } from '../support/temp.js'
import { appOf, failureOf, gate, isolated, logStream, mapStore, range, settle, start } from './support.js'

function damagedFile() {
  const path = join(tempDir(), 'in.ndjson')
  writeFileSync(path, '1\n{oops\n3\n')
  return fileStream(path)
}

const storeFailingWith = (error, options) => mapStore('store', [], { before: () => Promise.reject(error), ...options })

describe('without dead letters', () => {
  it('a handler that throws stops the job, naming the message', async () => {
    const cause = new Error('no')
    const app = appOf(memoryStream('in', range(6), { partitions: 2 }), ({ value }) => {
      if (value === 5) throw cause
    })
    await expect(runApp(app, isolated())).rejects.toMatchObject({
      code: 'MESSAGE_FAILED',
      message: 'The message at stream "in", partition 1, offset 2 failed: no',
      retriable: false,
      cause,
    })
  })

  it('a record that cannot be decoded stops the job before the next one', async () => {
    const seen = []
    const app = appOf(damagedFile(), ({ value }) => seen.push(value))
    await expect(runApp(app, isolated())).rejects.toThrow('partition 0, offset 1')
    expect(seen).toEqual([1])
  })
})

describe('dead letters', () => {
  it('hold the message and its cause, and what its handler wrote stays', async () => {
    const [dead, out] = [memoryStream('dead'), memoryStream('out')]
    const process = ({ value }, { collector }) => {
      collector.send(out, value)
      if (value === 'bad')
        throw Object.assign(new RangeError('outer', { cause: new Error('inner') }), { code: 'E_BAD' })
    }
    const app = appOf(memoryStream('in', ['bad', 'good'], { key: () => 'k' }), process, { outputs: [out] })
    expect(await runApp(app, isolated({ deadLetters: dead }))).toMatchObject({ processed: 2, sent: 2, deadLetters: 1 })
    const cause = { name: 'RangeError', code: 'E_BAD', message: 'outer: inner' }
    expect(dead.values).toEqual([{ stream: 'in', partition: 0, offset: 0, key: 'k', value: 'bad', cause }])
    expect(out.values).toEqual(['bad', 'good'])
  })

  it('hold the text of a record that cannot be decoded, once over two runs', async () => {
    const options = isolated({ deadLetters: memoryStream('dead') })
    const app = appOf(damagedFile(), () => {})
    await runApp(app, options)
    await runApp(app, options)
    expect(options.deadLetters.values).toMatchObject([{ offset: 1, value: '{oops', cause: { code: 'BAD_RECORD' } }])
  })

  it.each(['text', undefined, null])('take a handler that throws %s', async (thrown) => {
    const app = appOf(memoryStream('in', [1]), () => Promise.reject(thrown))
    expect(await runApp(app, isolated({ deadLetters: memoryStream('dead') }))).toMatchObject({ deadLetters: 1 })
  })

  it('come in the order of the input', async () => {
    const dead = memoryStream('dead')
    const app = appOf(memoryStream('in', range(3)), async ({ value }) => {
      if (value === 0) await settle()
      throw new Error('no')
    })
    await runApp(app, isolated({ deadLetters: dead, concurrency: 8 }))
    expect(dead.values.map(({ value }) => value)).toEqual([0, 1, 2])
  })

  it('take an update of a missing record', async () => {
    const [dead, counts] = [memoryStream('dead'), memoryTable({ name: 'counts' })]
    const app = appOf(memoryStream('in', [1]), (_, { table }) => table(counts).update('k', { set: { n: 1 } }), {
      tables: [counts],
    })
    await runApp(app, isolated({ deadLetters: dead }))
    expect(dead.values).toMatchObject([{ cause: { code: 'RECORD_NOT_FOUND' } }])
  })

  it('stop the job if they cannot be written', async () => {
    const dead = { name: 'dead', write: () => ({ send: () => Promise.reject(new Error('full')) }) }
    const app = appOf(memoryStream('in', [1]), () => Promise.reject(new Error('no')))
    await expect(runApp(app, isolated({ deadLetters: dead }))).rejects.toThrow('Cannot write the stream "dead": full')
  })
})

describe('never a dead letter', () => {
  const wrap = (cause) => Promise.reject(new Error('wrapped', { cause }))

  it.each([
    ['a read', (table) => table.get('k')],
    ['a bulk read', (table) => table.getAll(['k'])],
    ['a put', (table) => table.put('k', 1)],
    ['an update, which is not retried', (table) => table.update('k', { increment: { n: 1 } })],
    ['the cause of a cause', (table) => table.get('k').catch(wrap).catch(wrap)],
    ['Promise.any', (table) => Promise.any([table.get('k')])],
    ['Promise.any within Promise.any', (table) => Promise.any([Promise.any([table.get('k')])])],
  ])('is an outage met by %s', async (_, use) => {
    const dead = memoryStream('dead')
    const cache = cachingTable({ source: storeFailingWith(new Error('down')).table, ttl: 1000 })
    const app = appOf(memoryStream('in', [1]), (_, { table }) => use(table(cache)), { tables: [cache] })
    const error = await failureOf(runApp(app, isolated({ deadLetters: dead })))
    expect(error).toMatchObject({ code: 'MESSAGE_FAILED', retriable: true })
    expect(dead.values).toEqual([])
  })

  it('is a store that is set up wrongly', async () => {
    const { table: store } = storeFailingWith(new SidetableError('STORE_MISCONFIGURED', 'wrong password'))
    const app = appOf(memoryStream('in', [1]), (_, { table }) => table(store).get('k'), { tables: [store] })
    await expect(runApp(app, isolated({ deadLetters: memoryStream('dead') }))).rejects.toThrow('wrong password')
  })

  it("is a store's timeout", async () => {
    const { table: store } = mapStore('store', [], { before: gate, timeout: 1 })
    const app = appOf(memoryStream('in', [1]), (_, { table }) => table(store).get('k'), { tables: [store] })
    const error = await failureOf(runApp(app, isolated({ deadLetters: memoryStream('dead') })))
    expect(error).toMatchObject({ retriable: true, table: 'store', cause: { code: 'TIMEOUT' } })
  })

  it.each([
    ['table', ({ table }) => table(memoryTable({ name: 'other' }))],
    ['stream', ({ collector }) => collector.send(memoryStream('other'), 1)],
  ])('is the use of a %s that is not listed', async (kind, use) => {
    const app = appOf(memoryStream('in', [1]), (_, context) => use(context))
    const run = runApp(app, isolated({ deadLetters: memoryStream('dead') }))
    await expect(run).rejects.toThrow(`the ${kind} "other" is not listed`)
  })

  it('is an input that fails', async () => {
    const input = logStream('in', [], { live: true })
    const runner = await start(
      appOf(input, () => {}),
      isolated({ deadLetters: memoryStream('dead') }),
    )
    input.fail(new Error('gone'))
    await expect(runner.waitForFinish()).rejects.toMatchObject({ message: 'Cannot read the stream "in": gone' })
  })
})

describe('a write that is not awaited', () => {
  it.each([
    ['put', (table) => table.put('k', undefined)],
    ['update', (table) => table.update('missing', { set: { n: 1 } })],
    ['updateAll', (table) => table.updateAll([['missing', { set: { n: 1 } }]])],
  ])('stops the job if it is a %s that a local table refuses', async (_, write) => {
    const scratch = memoryTable({ name: 'scratch' })
    const app = appOf(memoryStream('in', [1]), (_, { table }) => void write(table(scratch)), { tables: [scratch] })
    const run = runApp(app, isolated({ deadLetters: memoryStream('dead') }))
    await expect(run).rejects.toThrow('A write that was not awaited failed')
  })

  it('stops an idle job without waiting for the next commit', async () => {
    const { table: store } = storeFailingWith(new TypeError('no'))
    const app = appOf(logStream('in', [1], { live: true }), (_, { table }) => void table(store).put('k', 1), {
      tables: [store],
    })
    await expect(runApp(app, isolated({ commitInterval: Infinity }))).rejects.toMatchObject({ code: 'TASK_FAILED' })
  })

  it('fails the job if close made it', async () => {
    const { table: store } = storeFailingWith(new TypeError('no'))
    const task = ({ table }) => ({ process() {}, close: () => void table(store).put('k', 1) })
    const app = taskApp('job', { inputs: [memoryStream('in')], tables: [store], task })
    await expect(runApp(app, isolated())).rejects.toThrow('put failed: no')
  })

  it('is left to a handler that gets round to it later', async () => {
    const { table: store } = storeFailingWith(new Error('down'))
    const caught = []
    const process = async (_, { table }) => {
      const write = table(store).put('k', 1)
      await settle()
      await write.catch(({ code }) => caught.push(code))
    }
    await runApp(appOf(memoryStream('in', [1]), process, { tables: [store] }), isolated())
    expect(caught).toEqual(['STORE_FAILED'])
  })
})

it('blames the output, not the message, when a send finds that an earlier write has failed', async () => {
  const failure = new SidetableError('STREAM_FAILED', 'no space left')
  const send = () => {
    throw failure
  }
  const out = { name: 'out', write: () => ({ send }) }
  const app = appOf(memoryStream('in', [1]), ({ value }, { collector }) => collector.send(out, value), {
    outputs: [out],
  })
  expect(await failureOf(runApp(app, isolated()))).toBe(failure)
})
