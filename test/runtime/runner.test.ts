import { setTimeout as sleep } from 'node:timers/promises'
import { createRunner, iterableStream, memoryStream, memoryTable, runApp, taskApp } from 'sidetable'
import { describe, expect, it } from 'vitest'
import { appOf, failureOf, gate, isolated, logStream, range, settle, start, until } from './support.js'

const idle = () => appOf(iterableStream('in', { [Symbol.asyncIterator]: () => ({ next: gate }) }), () => {})
const failing = () => appOf(memoryStream('in', [1]), () => Promise.reject(new Error('no')))

function recordingListener(events) {
  const hooks = ['beforeStart', 'afterStart', 'afterStop', 'afterFailure']
  return Object.fromEntries(hooks.map((hook) => [hook, () => settle().then(() => events.push(hook))]))
}

describe('a runner', () => {
  it('goes from new to succeeded, and stops only once its messages have finished', async () => {
    const slow = gate()
    const runner = createRunner(
      appOf(memoryStream('in', range(3)), () => slow),
      isolated(),
    )
    expect(runner.status()).toBe('new')
    const started = runner.run()
    expect(runner.status()).toBe('starting')
    await started
    await settle()
    expect(runner.status()).toBe('running')
    const stopped = runner.stop()
    await settle()
    expect(runner.status()).toBe('stopping')
    slow.open()
    await stopped
    expect(runner.status()).toBe('succeeded')
    expect(await runner.waitForFinish()).toMatchObject({ processed: 1, sent: 0, deadLetters: 0, commits: 1 })
  })

  it('runs once', async () => {
    const runner = await start(idle())
    await expect(runner.run()).rejects.toMatchObject({ code: 'CLOSED' })
    expect(runner.status()).toBe('running')
  })

  it('stops although its input never answers', async () => {
    const runner = await start(idle())
    expect(await runner.waitForFinish(1)).toBeUndefined()
    await Promise.all([runner.stop(), runner.stop()])
    expect(await runner.waitForFinish(0)).toMatchObject({ processed: 0 })
  })

  it('rejects run if a task cannot be made, and closes those that were', async () => {
    const closed = []
    const task = ({ partition }) => {
      if (partition === 1) throw new Error('no')
      return { process() {}, close: () => closed.push(partition) }
    }
    const runner = createRunner(
      taskApp('job', { inputs: [memoryStream('in', [], { partitions: 2 })], task }),
      isolated(),
    )
    await expect(runner.run()).rejects.toMatchObject({ code: 'TASK_FAILED', message: 'Making task 1 failed: no' })
    expect([runner.status(), closed]).toEqual(['failed', [0]])
  })

  it('logs a failure only if nobody is waiting for it', async () => {
    const options = isolated()
    await failureOf(runApp(failing(), options))
    expect(options.logger.lines).toEqual([])
    const runner = await start(failing(), options)
    await until(() => options.logger.lines.length > 0)
    expect(options.logger.lines).toMatchObject([{ level: 'error', reason: expect.stringContaining('offset 0') }])
    await expect(runner.waitForFinish()).rejects.toMatchObject({ code: 'MESSAGE_FAILED' })
  })

  it('gives tasks its config, logger and registry', async () => {
    const options = isolated({ config: { region: 'eu' } })
    let given
    await runApp(
      appOf(memoryStream('in', [1]), (_, context) => (given = context)),
      options,
    )
    expect(given.config).toEqual({ region: 'eu' })
    expect(given.logger).toBe(options.logger)
    expect(given.registry).toBe(options.registry)
  })

  it('refuses a write or a send after the job has ended', async () => {
    const [out, scratch] = [memoryStream('out'), memoryTable({ name: 'scratch' })]
    let kept
    const app = appOf(memoryStream('in', [1]), (_, context) => (kept = context), { outputs: [out], tables: [scratch] })
    await runApp(app, isolated())
    expect(() => kept.collector.send(out, 1)).toThrow('the job has ended')
    await expect(kept.table(scratch).put('k', 1)).rejects.toMatchObject({ code: 'CLOSED' })
  })
})

describe('a listener', () => {
  it('is awaited around the messages', async () => {
    const events = []
    const app = appOf(memoryStream('in', [1]), () => events.push('message'))
    await runApp(app, isolated({ listener: recordingListener(events) }))
    expect(events).toEqual(['beforeStart', 'afterStart', 'message', 'afterStop'])
  })

  it('hears of a failure instead of a stop', async () => {
    const events = []
    await failureOf(runApp(failing(), isolated({ listener: recordingListener(events) })))
    expect(events).toEqual(['beforeStart', 'afterStart', 'afterFailure'])
  })

  it.each(['beforeStart', 'afterStart', 'afterStop'])('fails the run if its %s throws', async (hook) => {
    const listener = { [hook]: () => Promise.reject(new Error('no')) }
    const app = appOf(memoryStream('in'), () => {})
    await expect(runApp(app, isolated({ listener }))).rejects.toThrow(`${hook} failed: no`)
  })

  it("does not hide the job's failure with its own", async () => {
    const options = isolated({ listener: { afterFailure: () => Promise.reject(new Error('also')) } })
    await expect(runApp(failing(), options)).rejects.toMatchObject({ code: 'MESSAGE_FAILED' })
    expect(options.logger.lines).toMatchObject([{ reason: 'afterFailure failed: also' }])
  })
})

describe('signals', () => {
  it('the option stops the job cleanly', async () => {
    const controller = new AbortController()
    const app = appOf(memoryStream('in', range(9)), ({ value }) => value === 2 && controller.abort())
    expect(await runApp(app, isolated({ signal: controller.signal }))).toMatchObject({ processed: 3, commits: 1 })
  })

  it('one that has already aborted keeps the job from opening anything', async () => {
    let opened = false
    const out = { name: 'out', write: () => (opened = true) }
    const app = appOf(memoryStream('in', [1]), () => {}, { outputs: [out] })
    expect(await runApp(app, isolated({ signal: AbortSignal.abort() }))).toMatchObject({ processed: 0, commits: 0 })
    expect(opened).toBe(false)
  })

  it("a message that the context's signal cuts short is no failure and no dead letter, and runs again", async () => {
    const options = isolated({ deadLetters: memoryStream('dead') })
    const seen = []
    const app = appOf(
      logStream('in', [1]),
      ({ value }, { signal }) => seen.push(value) > 1 || sleep(60_000, 0, { signal }),
    )
    const runner = await start(app, options)
    await until(() => seen.length > 0)
    await runner.stop()
    await runApp(app, options)
    expect([seen, options.deadLetters.values]).toEqual([[1, 1], []])
  })

  it('any other failure while stopping rejects stop', async () => {
    const slow = gate()
    const runner = await start(appOf(memoryStream('in', [1]), () => slow))
    await settle()
    const stopped = runner.stop()
    slow.fail(new Error('no'))
    await expect(stopped).rejects.toMatchObject({ code: 'MESSAGE_FAILED' })
  })
})
