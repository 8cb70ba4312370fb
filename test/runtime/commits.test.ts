import { appendFileSync, readdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileStream, levelTable, memoryStream, memoryTable, openTable, runApp, taskApp } from 'sidetable'
import { describe, expect, it } from 'vitest'
import { tempDir } from '../support/temp.js'
import {
  advance,
  appOf,
  fakeClock,
  gate,
  isolated,
  logStream,
  ndjson,
  range,
  readNdjson,
  replaceFile,
  settle,
  start,
} from './support.js'

const totals = levelTable({ name: 'totals' })

async function totalIn({ stateDir, registry }) {
  const table = await openTable(totals, { stateDir, registry, app: 'job' })
  return table.get('sum').finally(() => table.close())
}

/** A job that copies numbers from one file to another, and sums them in a table. */
function summing(values) {
  const folder = tempDir()
  const [from, to] = [join(folder, 'in.ndjson'), join(folder, 'out.ndjson')]
  const options = isolated()
  const out = fileStream(to)
  writeFileSync(from, ndjson(values))
  const run = (more = {}, after = () => {}) => {
    const process = async ({ value }, { table, collector, coordinator }) => {
      await table(totals).put('sum', (table(totals).getSync('sum') ?? 0) + value)
      collector.send(out, value)
      await after(value, coordinator)
    }
    return runApp(appOf(fileStream(from), process, { tables: [totals], outputs: [out] }), { ...options, ...more })
  }
  return { from, to, run, results: async () => ({ sum: await totalIn(options), out: readNdjson(to) }) }
}

/** A job over a live input, which notes its messages and the flushes of its output. */
async function noting(process, options) {
  const events = []
  const input = { ...logStream('in', [], { live: true }), resumable: false }
  const out = { name: 'out', write: () => ({ send() {}, flush: () => events.push('commit') }) }
  const app = appOf(input, (message, context) => events.push(message.value) && process(message, context), {
    outputs: [out],
  })
  return { events, input, runner: await start(app, isolated(options)) }
}

describe('a commit', () => {
  it.each([
    [undefined, 5000],
    [200, 200],
  ])('with commitInterval %s falls due every %i ms', async (commitInterval, interval) => {
    fakeClock()
    const { events } = await noting(() => {}, { commitInterval })
    await advance(interval - 1)
    expect(events).toEqual([])
    await advance(1)
    await advance(interval)
    expect(events).toEqual(['commit', 'commit'])
  })

  it('waits for the messages in flight, and holds back the next ones', async () => {
    fakeClock()
    const slow = gate()
    const { events, input } = await noting(() => slow, { concurrency: 8 })
    input.push('first')
    await advance(5000)
    input.push('second')
    await settle()
    expect(events).toEqual(['first'])
    slow.open()
    await settle()
    expect(events).toEqual(['first', 'commit', 'second'])
  })

  it('that the coordinator asks for comes before the next message', async () => {
    const { events, input, runner } = await noting(
      ({ value }, { coordinator }) => value === 'b' && coordinator.commit(),
    )
    input.push('a', 'b', 'c')
    input.end()
    expect(await runner.waitForFinish()).toMatchObject({ commits: 2 })
    expect(events).toEqual(['a', 'b', 'commit', 'c', 'commit'])
  })

  it('that is asked for while another is under way is not forgotten', async () => {
    let flushes = 0
    let coordinator
    const out = { name: 'out', write: () => ({ send() {}, flush: () => ++flushes === 1 && coordinator.commit() }) }
    const input = { ...logStream('in', [1], { live: true }), resumable: false }
    const process = (_, context) => {
      coordinator = context.coordinator
      coordinator.commit()
    }
    await start(appOf(input, process, { outputs: [out] }))
    await settle()
    expect(flushes).toBe(2)
  })

  it('does not happen if an output cannot be flushed', async () => {
    const options = isolated()
    const out = { name: 'out', write: () => ({ send() {}, flush: () => Promise.reject(new Error('no')) }) }
    const run = (outputs) =>
      runApp(
        appOf(logStream('in', range(3)), () => {}, { outputs }),
        options,
      )
    await expect(run([out])).rejects.toMatchObject({ code: 'STREAM_FAILED' })
    expect(await run([])).toMatchObject({ processed: 3, resumed: false })
  })

  it.each(['onEndOfStream', 'close'])('keeps what %s writes', async (hook) => {
    const options = isolated()
    const task = ({ table }) => ({ process() {}, [hook]: () => table(totals).put('sum', 7) })
    await runApp(taskApp('job', { inputs: [logStream('in')], tables: [totals], task }), options)
    expect(await totalIn(options)).toBe(7)
  })

  it('keeps what close sends, so that the next run does not cut it off', async () => {
    const options = isolated()
    const path = join(tempDir(), 'out.ndjson')
    const out = fileStream(path)
    const task = () => {
      const held = []
      return {
        process: ({ value }, collector) => held.push(() => collector.send(out, value)),
        close: () => held.map((send) => send()),
      }
    }
    for (const values of [[1], [1, 2]]) {
      await runApp(taskApp('job', { inputs: [logStream('in', values)], outputs: [out], task }), options)
    }
    expect(readNdjson(path)).toEqual([1, 2])
  })
})

describe('the next run', () => {
  it('counts each message once in a table and a file, after a failure between commits', async () => {
    const { run, results } = summing([1, 2, 3, 4, 5])
    const failing = (value, coordinator) =>
      value === 4 ? Promise.reject(new Error('no')) : value === 2 && coordinator.commit()
    await expect(run({}, failing)).rejects.toThrow('offset 3')
    expect(await run()).toMatchObject({ processed: 3, resumed: true })
    expect(await results()).toEqual({ sum: 15, out: [1, 2, 3, 4, 5] })
  })

  it('reads on in a file that has grown, and continues the output', async () => {
    const { from, run, results } = summing([1, 2])
    expect(await run()).toMatchObject({ processed: 2, resumed: false })
    expect(await run()).toMatchObject({ processed: 0, resumed: true })
    appendFileSync(from, ndjson([3]))
    await run()
    expect(await results()).toEqual({ sum: 6, out: [1, 2, 3] })
  })

  it('refuses a file that was replaced, touching nothing, until reset is given', async () => {
    const { from, run, results } = summing([1, 2])
    await run()
    replaceFile(from, ndjson([7, 8, 9]))
    await expect(run()).rejects.toMatchObject({ code: 'STREAM_REPLACED', message: expect.stringContaining('reset') })
    expect(await results()).toEqual({ sum: 3, out: [1, 2] })
    expect(await run({ reset: true })).toMatchObject({ resumed: false })
    expect(await results()).toEqual({ sum: 24, out: [7, 8, 9] })
  })

  it('refuses another number of partitions', async () => {
    const options = isolated()
    const run = (partitions) =>
      runApp(
        appOf(memoryStream('in', [], { partitions }), () => {}, { tables: [totals] }),
        options,
      )
    await run(2)
    await expect(run(3)).rejects.toMatchObject({ code: 'STATE_MISMATCH', message: expect.stringContaining('reset') })
  })

  it('warns that a memory table which tasks write starts empty', async () => {
    const options = isolated()
    const app = appOf(logStream('in', [1]), () => {}, { tables: [memoryTable({ name: 'scratch' })] })
    await runApp(app, options)
    expect(options.logger.lines).toEqual([])
    await runApp(app, options)
    expect(options.logger.lines).toMatchObject([{ level: 'warn', table: 'scratch' }])
  })
})

describe('state', () => {
  it('is not kept by a job with nothing to resume from', async () => {
    const options = isolated()
    const app = appOf(memoryStream('in', range(3)), () => {})
    await runApp(app, options)
    expect(await runApp(app, options)).toMatchObject({ processed: 3, resumed: false })
    expect(readdirSync(options.stateDir)).toEqual([])
  })

  it("is kept under the application's name, which reset leaves to the others", async () => {
    const options = isolated()
    const run = (name, reset) =>
      runApp(taskApp(name, { inputs: [logStream('in', [1])], task: () => ({ process() {} }) }), { ...options, reset })
    await run('job')
    expect(await run('Job', true)).toMatchObject({ processed: 1 })
    expect(await run('..', true)).toMatchObject({ processed: 1 })
    expect(await run('job')).toMatchObject({ processed: 0 })
  })

  it.each([false, true])('is refused to a second runner while in use, with reset %s', async (reset) => {
    const options = isolated()
    const app = appOf(logStream('in', [], { live: true }), () => {})
    const first = await start(app, options)
    await expect(runApp(app, { ...options, reset })).rejects.toMatchObject({ code: 'STATE_IN_USE' })
    await first.stop()
  })

  it("replaces a fresh job's output, but not if its input is missing", async () => {
    const { to, run } = summing([1])
    writeFileSync(to, ndjson(['old']))
    const missing = appOf(fileStream(`${to}.missing.ndjson`), () => {}, { outputs: [fileStream(to)] })
    await expect(runApp(missing, isolated())).rejects.toMatchObject({ code: 'STREAM_FAILED' })
    expect(readNdjson(to)).toEqual(['old'])
    await run()
    expect(readNdjson(to)).toEqual([1])
  })
})
