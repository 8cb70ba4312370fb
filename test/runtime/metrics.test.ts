import { Gauge } from 'prom-client'
import { createRunner, memoryStream, runApp, taskApp } from 'sidetable'
import { describe, expect, it } from 'vitest'
import { metric } from '../support/observe.js'
import { appOf, gate, isolated, logStream, range, settle, start, until } from './support.js'

const idle = () => appOf(logStream('in', [1], { live: true }), () => {})
const addressOf = ({ logger }) => logger.lines.find(({ message }) => message === 'Serving metrics')

async function request(options, path, method = 'GET') {
  const response = await fetch(`http://127.0.0.1:${addressOf(options).port}${path}`, { method })
  return { status: response.status, type: response.headers.get('content-type'), body: await response.text() }
}

describe("a job's metrics", () => {
  it('count messages, dead letters and commits, over two runs on one registry', async () => {
    const options = isolated({ deadLetters: memoryStream('dead') })
    const out = memoryStream('out')
    const process = ({ value }, { collector }) => (value ? collector.send(out, value) : Promise.reject(new Error('no')))
    const app = appOf(memoryStream('in', range(4), { partitions: 2 }), process, { outputs: [out] })
    await runApp(app, options)
    await runApp(app, options)
    const read = (name, labels) => metric(options.registry, name, { app: 'job', ...labels })
    expect(await read('input_messages_total', { stream: 'in' })).toBe(8)
    expect(await read('output_messages_total', { stream: 'out' })).toBe(6)
    expect(await read('dead_letters_total')).toBe(2)
    expect(await read('commit_duration_seconds_count')).toBe(2)
  })

  it('show lag and messages in flight while it runs, and not after', async () => {
    const options = isolated({ concurrency: 3 })
    const slow = gate()
    const runner = await start(
      appOf(logStream('in', range(250)), () => slow),
      options,
    )
    const gauges = () =>
      Promise.all(['input_lag_messages', 'messages_in_flight'].map((name) => metric(options.registry, name)))
    await settle()
    const whileRunning = await gauges()
    const stopped = runner.stop()
    slow.open()
    await stopped
    expect(whileRunning).toEqual([247, 3])
    expect(await gauges()).toEqual([0, 0])
  })
})

describe('the endpoint', () => {
  it('serves the registry on loopback', async () => {
    const options = isolated({ metrics: { port: 0 } })
    await start(idle(), options)
    expect(addressOf(options).host).toBe('127.0.0.1')
    expect(await request(options, '/metrics?x=1')).toMatchObject({
      status: 200,
      type: options.registry.contentType,
      body: expect.stringContaining('sidetable_input_messages_total{app="job",stream="in"} 1'),
    })
    expect(await request(options, '/other')).toMatchObject({ status: 404 })
    expect(await request(options, '/metrics', 'POST')).toMatchObject({ status: 405 })
  })

  it("serves the plan, and a page whose figures do not collect the user's metrics", async () => {
    const options = isolated({ metrics: { port: 0 } })
    const collect = () => Promise.reject(new Error('no'))
    new Gauge({ name: 'broken', help: 'Fails.', registers: [options.registry], collect })
    await start(idle(), options)
    const [page, plan, live] = await Promise.all(['/', '/plan.json', '/live.json'].map((at) => request(options, at)))
    expect(page).toMatchObject({ type: 'text/html; charset=utf-8', body: expect.stringContaining('<h1>job</h1>') })
    expect(JSON.parse(plan.body)).toMatchObject({ version: 1, app: 'job', inputs: [{ name: 'in' }] })
    expect(JSON.parse(live.body)).toMatchObject({ status: 'running' })
  })

  it('is healthy throughout, and ready only while the job runs', async () => {
    const options = isolated({ metrics: { port: 0 } })
    const [made, closed] = [gate(), gate()]
    const task = () => made.then(() => ({ process() {}, close: () => closed }))
    const runner = createRunner(taskApp('job', { inputs: [logStream('in', [], { live: true })], task }), options)
    const probe = () => Promise.all(['/healthz', '/readyz'].map(async (path) => (await request(options, path)).status))
    const started = runner.run()
    await until(() => addressOf(options))
    expect(await probe()).toEqual([200, 503])
    made.open()
    await started
    expect(await probe()).toEqual([200, 200])
    const stopped = runner.stop()
    expect(await probe()).toEqual([200, 503])
    closed.open()
    await stopped
  })

  it('holds its port until the job ends', async () => {
    const options = isolated({ metrics: { port: 0 } })
    const first = await start(idle(), options)
    const { port } = addressOf(options)
    const second = () =>
      runApp(
        appOf(memoryStream('in', [1]), () => {}),
        isolated({ metrics: { port } }),
      )
    await expect(second()).rejects.toThrow(`Cannot serve the metrics on 127.0.0.1, port ${port}`)
    await first.stop()
    expect(await second()).toMatchObject({ processed: 1 })
  })

  it('answers 500 if a metric cannot be collected, and the job goes on', async () => {
    const options = isolated({ metrics: { port: 0 } })
    const collect = () => Promise.reject(new Error('no'))
    new Gauge({ name: 'broken', help: 'Fails.', registers: [options.registry], collect })
    const runner = await start(idle(), options)
    expect(await request(options, '/metrics')).toMatchObject({ status: 500 })
    expect(runner.status()).toBe('running')
  })
})
