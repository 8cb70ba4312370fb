import { readFileSync, writeFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { expect, it } from 'vitest'
import { parse } from 'yaml'
import { tempDir } from '../support/temp.js'
import { promtool } from './support/prometheus.js'

const FILE = resolve('monitoring/alerts.yml')
const rules = parse(readFileSync(FILE, 'utf8')).groups.flatMap((group) => group.rules)

const [app, stream, table] = [{ app: 'enrich' }, { app: 'enrich', stream: 'views' }, { table: 'members' }]
const instance = { instance: 'here' }

function series(name, labels, values) {
  const pairs = Object.entries({ job: 'jobs', ...instance, ...labels }).map(([label, value]) => `${label}="${value}"`)
  return { series: `${name === 'up' ? '' : 'sidetable_'}${name}{${pairs}}`, values }
}

// A value a minute. Each case is judged at minute 40.
const steady = (value) => `${value}+0x40`
const rising = (step) => `0+${step}x40`
const lately = (before, after) => `${before}+0x39 ${after}`
const LONG_AGO = '0 5+0x39'

const one = (name, labels) => (values) => [series(name, labels, values)]
const lag = (values) => series('input_lag_messages', { ...stream, partition: 0 }, values)

/** Each alert's series from some values, the values with which it fires, and those with which it does not. */
const CASES = {
  SidetableJobDown: {
    given: (up, flight) => [series('up', {}, up), series('messages_in_flight', app, flight)],
    fires: ['1 1 0x38', '3 3 stale'],
    quiet: [
      [steady(1), steady(3)],
      [lately(1, 0), '3+0x39 stale'],
      [steady(0), '_'],
    ],
    labels: { ...app, ...instance },
    summary: 'enrich cannot be scraped',
  },
  SidetableInputStalled: {
    given: (waiting, taken) => [lag(waiting), series('input_messages_total', stream, taken)],
    fires: [steady(7), steady(100)],
    quiet: [
      [steady(0), steady(100)],
      [steady(7), rising(1)],
    ],
    labels: { ...stream, ...instance },
    summary: 'enrich takes nothing from views, though messages are waiting',
  },
  SidetableLagGrowing: {
    given: (values) => [lag(values)],
    fires: [rising(1000)],
    quiet: [[rising(10)], ['90000-1000x40']],
    labels: stream,
    summary: 'enrich is falling behind views',
  },
  SidetableDeadLetters: {
    given: one('dead_letters_total', app),
    fires: [lately(0, 1)],
    quiet: [[LONG_AGO]],
    labels: app,
    summary: 'enrich has sent messages to its dead letters',
  },
  SidetableCommitsSlow: {
    given: (sum, count) => [
      series('commit_duration_seconds_sum', app, sum),
      series('commit_duration_seconds_count', app, count),
    ],
    fires: [rising(36), rising(6)],
    quiet: [
      [rising(24), rising(6)],
      [steady(60), steady(1)],
    ],
    labels: app,
    summary: 'Commits of enrich take over 5 seconds',
  },
  SidetableTasksLost: {
    given: one('tasks_lost_total', app),
    fires: [lately(0, 1)],
    quiet: [[LONG_AGO]],
    labels: { ...app, ...instance },
    summary: 'A process of enrich was dropped from its consumer group, or fenced off',
  },
  SidetableRestoreSlow: {
    given: (state, values) => [series('tasks', { ...app, state }, values)],
    fires: ['restoring', steady(2)],
    quiet: [
      ['running', steady(2)],
      ['restoring', '0+0x20 1+0x19'],
    ],
    labels: { ...app, ...instance },
    summary: 'enrich has been restoring tasks for 30 minutes',
  },
  SidetableBreakerOpen: {
    given: one('breaker_open', table),
    fires: [steady(1)],
    quiet: [[steady(0)], [lately(0, 1)]],
    labels: table,
    summary: 'The breaker of members is open',
  },
  SidetableStoreFailing: {
    given: (...steps) =>
      ['success', 'failure', 'timeout'].map((outcome, index) => {
        return series('store_calls_total', { ...table, op: 'get', outcome }, rising(steps[index]))
      }),
    fires: [94, 3, 3],
    quiet: [
      [96, 2, 2],
      [0, 0, 0],
    ],
    labels: table,
    summary: 'Over 5% of the calls to the store of members fail',
  },
  SidetableRetriesExhausted: {
    given: one('retries_exhausted_total', { ...table, op: 'get' }),
    fires: [lately(0, 1)],
    quiet: [[LONG_AGO]],
    labels: table,
    summary: 'Calls to members have failed after every retry',
  },
  SidetableThrottled: {
    given: one('throttle_wait_seconds_sum', { ...table, direction: 'read' }),
    fires: [rising(57)],
    quiet: [[rising(50)]],
    labels: { ...table, direction: 'read' },
    summary: 'members waits to read over 90% of the time',
  },
  SidetableCacheDegraded: {
    given: one('cache_failures_total', { ...table, part: 'tier' }),
    fires: [rising(1)],
    quiet: [[LONG_AGO], [lately(0, 9)]],
    labels: { ...table, part: 'tier' },
    summary: 'The tier of the cache members keeps failing',
  },
  SidetableServingStale: {
    given: (reason, values) => [series('cache_stale_answers_total', { ...table, reason }, values)],
    fires: ['error', rising(1)],
    quiet: [
      ['revalidating', rising(1)],
      ['error', lately(0, 9)],
    ],
    labels: table,
    summary: 'members serves expired values, because its source fails',
  },
  SidetableSideInputLoading: {
    given: one('side_input_loading', table),
    fires: [steady(1)],
    quiet: [['1+0x20 0+0x19'], ['0+0x20 1+0x19']],
    labels: { ...table, ...instance },
    summary: 'members has been loading its side inputs for 30 minutes',
  },
}

it('promtool accepts the rules', () => {
  const result = promtool(['check', 'rules', '--lint-fatal', FILE])
  expect(result).toEqual({ status: 0, output: expect.stringContaining(`${Object.keys(CASES).length} rules found`) })
})

it.each(rules)('$alert fires when it should, and only then', ({ alert, labels: severity }) => {
  const { given, fires, quiet, labels, summary } = CASES[alert]
  const test = (values, alerts) => ({
    interval: '1m',
    input_series: given(...values),
    alert_rule_test: [{ alertname: alert, eval_time: '40m', exp_alerts: alerts }],
  })
  const firing = { exp_labels: { job: 'jobs', ...labels, ...severity }, exp_annotations: { summary } }
  const tests = [test(fires, [firing]), ...quiet.map((values) => test(values, []))]
  const path = join(tempDir(), 'tests.yml')
  writeFileSync(path, JSON.stringify({ rule_files: [FILE], tests }))
  expect(promtool(['test', 'rules', path])).toEqual({ status: 0, output: expect.stringContaining('SUCCESS') })
})
