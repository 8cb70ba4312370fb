import { readFileSync } from 'node:fs'
import { beforeAll, expect, it, vi } from 'vitest'
import { parse } from 'yaml'
import { startBusyJob } from './support/busy-job.js'
import { startKafkaJob } from './support/kafka-job.js'
import { startPrometheus } from './support/prometheus.js'
import { forAllTests } from './support/server.js'

const dashboard = JSON.parse(readFileSync('monitoring/grafana-dashboard.json', 'utf8'))
const rules = parse(readFileSync('monitoring/alerts.yml', 'utf8')).groups.flatMap((group) => group.rules)
const variables = dashboard.templating.list.filter(({ type }) => type === 'query')
const queries = dashboard.panels.flatMap(({ title, targets = [] }) => targets.map((target) => ({ title, ...target })))

const job = forAllTests(startBusyJob)
const onKafka = forAllTests(() => startKafkaJob({ registry: job.registry, commitInterval: Infinity }))
const prometheus = forAllTests(() => startPrometheus(`127.0.0.1:${job.port}`))

beforeAll(async () => {
  const commits = () => prometheus.query('increase(sidetable_commit_duration_seconds_count[1m]) > 0')
  await vi.waitFor(async () => expect(await commits()).toHaveLength(1), { timeout: 60_000, interval: 200 })
})

/** Fills in the variables, as Grafana does. */
function filled(query, chosen = {}) {
  const values = { __rate_interval: '1m', ...Object.fromEntries(variables.map((one) => [one.name, one.allValue])) }
  return query.replace(/\$(\w+)/g, (_, name) => chosen[name] ?? values[name])
}

it('has a query in every panel', () => {
  const titles = dashboard.panels.filter(({ type }) => type !== 'row').map(({ title }) => title)
  expect([...new Set(queries.map(({ title }) => title))]).toEqual(titles)
})

it.each(queries)('$title gives numbers, with the labels of its legend', async ({ expr, legendFormat }) => {
  const series = await prometheus.query(filled(expr))
  expect(series.filter(({ value }) => Number.isFinite(Number(value[1])))).not.toEqual([])
  const legend = legendFormat.match(/\w+/g).sort()
  for (const { metric } of series) expect(Object.keys(metric).sort()).toEqual(legend)
  for (const other of [{ job: 'other' }, { app: 'other', table: 'other' }]) {
    expect(await prometheus.query(filled(expr, other))).toEqual([])
  }
})

it('offers the jobs, applications and tables to choose from', async () => {
  const offered = {}
  for (const { name, query } of variables) {
    const [, selector, label] = /^label_values\((.+), (\w+)\)$/.exec(filled(query))
    offered[name] = await prometheus.ask(`label/${label}/values`, { 'match[]': selector })
  }
  expect(offered).toEqual({
    job: ['jobs'],
    app: [onKafka.name, 'enrich'],
    table: expect.arrayContaining(['members', 'scores']),
  })
})

// The rules' own tests make up their series, so only this shows that a job has them.
it.each(rules)('$alert asks for series and labels that a job has', async ({ expr }) => {
  const selectors = expr.match(/sidetable_\w+({.*?})?/g)
  const labels = [...expr.matchAll(/(?:by|on) \((.*?)\)/g)].flatMap(([, list]) => list.split(', '))
  for (const selector of selectors) {
    const [series] = await prometheus.query(selector)
    expect(Object.keys(series?.metric ?? {}), selector).toEqual(expect.arrayContaining(['__name__', ...labels]))
  }
})
