import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { PassThrough } from 'node:stream'
import {
  cachingTable,
  createRunner,
  fileStream,
  hybridTable,
  iterableStream,
  levelTable,
  memoryStream,
  remoteTable,
  streamApp,
} from 'sidetable'
import { expect, it, onTestFinished, vi } from 'vitest'
import { recordingLogger } from '../support/observe.js'
import { tempDir } from '../support/temp.js'
import { startKafkaJob } from './support/kafka-job.js'
import { promtool } from './support/prometheus.js'
import { forAllTests } from './support/server.js'

const check = (scrape) => promtool(['check', 'metrics'], scrape)

const onKafka = forAllTests(startKafkaJob)

async function scrapeOfRunningJob() {
  const stateDir = tempDir()
  writeFileSync(join(stateDir, 'pages.csv'), 'url,title\n/,Home\n')
  const pages = hybridTable({
    local: levelTable({ name: 'pages', sideInputs: [fileStream(join(stateDir, 'pages.csv'), { key: 'url' })] }),
    remote: remoteTable({ name: 'pages "by" \\ API', read: { get: () => ({ title: 'Home' }) } }),
  })
  const get = vi.fn((member) => ({ member })).mockRejectedValueOnce(new Error('busy'))
  const members = cachingTable({
    source: remoteTable({ name: 'members', read: { get }, rateLimit: { read: 100 }, retry: {}, breaker: true }),
    cache: levelTable({ name: 'members-on-disk' }),
    ttl: 60_000,
  })
  const counts = levelTable({ name: 'counts' })
  const [views, output, logger] = [new PassThrough({ objectMode: true }), memoryStream('out'), recordingLogger()]
  const app = streamApp('scraped', (graph) => {
    graph
      .input(iterableStream('views', views))
      .join(
        pages,
        () => '/',
        (member) => member,
      )
      .join(
        members,
        (member) => member,
        (member) => member,
      )
      .sendUpdateTo(counts, (key) => ({ key, update: { increment: { n: 1 } }, default: { n: 0 } }))
      .sendTo(output)
      .window({ id: 'minutes', tumbling: 60_000 })
  })
  const runner = createRunner(app, { stateDir, logger, registry: onKafka.registry, metrics: { port: 0 } })
  onTestFinished(() => runner.stop())
  await runner.run()
  for (let member = 0; member < 30; member++) views.write(member)
  await vi.waitFor(() => expect(output.values).toHaveLength(30), 10_000)
  const { port } = logger.lines.find((line) => line.port)
  return (await fetch(`http://127.0.0.1:${port}/metrics`)).text()
}

it('promtool accepts a scrape of a running job without a warning', async () => {
  const scrape = await scrapeOfRunningJob()
  expect(scrape).toContain('sidetable_input_messages_total{app="scraped",stream="views"} 30')
  expect(check(scrape)).toEqual({ status: 0, output: '' })
  expect(check(scrape.replaceAll('retries_total', 'retries')).status).not.toBe(0)
})

it('the docs list exactly the metrics that a job publishes', async () => {
  const published = (await scrapeOfRunningJob()).match(/(?<=^# TYPE sidetable_)\w+/gm)
  const { default: page } = await import('../../docs/metrics.md?raw')
  expect(page.match(/(?<=^\| `)\w+(?=` +\| (counter|gauge|histogram))/gm).sort()).toEqual(published.sort())
})
