import { nodesOf, type Plan, type PlanNode } from '../plan/model.js'

/** The sum of the series of a metric, named without `sidetable_`, that have these labels. */
export type Selector = readonly [metric: string, labels: Readonly<Record<string, string | undefined>>]

/** One live figure of the page. */
export interface Reading {
  readonly label: string
  /** All but `count` and `state` are of the last few seconds: growth by time, or by the growth of `per`. */
  readonly form: 'count' | 'state' | 'rate' | 'timeShare' | 'share' | 'meanTime'
  readonly of: readonly Selector[]
  readonly per?: readonly Selector[]
  /** For a state: its word at 0, and above. */
  readonly words?: readonly [string, string]
  /** How it looks while it is above 0. */
  readonly alarm?: 'warning' | 'fault'
}

/** The id under which the readings of the whole job go. No node has it. */
export const JOB = 'job'

export function readingsOf(plan: Plan): Map<string, Reading[]> {
  const { app } = plan
  const job: Reading[] = [
    { label: 'In', form: 'rate', of: [['input_messages_total', { app }]] },
    { label: 'Out', form: 'rate', of: [['output_messages_total', { app }]] },
    { label: 'Lag', form: 'count', of: [['input_lag_messages', { app }]] },
    { label: 'In flight', form: 'count', of: [['messages_in_flight', { app }]] },
    meanTime('Commit time', 'commit_duration_seconds', { app }),
  ]
  if (plan.inputs.some(({ kind, settings }) => kind === 'input' && settings.kafka)) {
    job.push(
      { label: 'Tasks here', form: 'count', of: [['tasks', { app }]] },
      { label: 'Rebalances', form: 'count', of: [['rebalances_total', { app }]] },
    )
  }
  const ofNode = (node: PlanNode) => (plan.tables.includes(node) ? ofTable(plan, node) : ofFlow(plan, node))
  return new Map([[JOB, job], ...nodesOf(plan).map((node) => [node.id, ofNode(node)] as const)])
}

function meanTime(label: string, metric: string, labels: Selector[1]): Reading {
  return { label, form: 'meanTime', of: [[`${metric}_sum`, labels]], per: [[`${metric}_count`, labels]] }
}

function flow(of: Selector[], lag?: Selector[], alarm?: Reading['alarm']): Reading[] {
  const readings: Reading[] = [
    { label: 'Messages', form: 'rate', of, alarm },
    { label: 'Total', form: 'count', of },
  ]
  return lag ? [...readings, { label: 'Lag', form: 'count', of: lag }] : readings
}

function ofFlow({ app, operators, tables, edges }: Plan, { id, kind, name }: PlanNode): Reading[] {
  const stream = { app, stream: name }
  if (kind === 'input') return flow([['input_messages_total', stream]], [['input_lag_messages', stream]])
  if (kind === 'output') return flow([['output_messages_total', stream]])
  if (kind === 'deadLetters') return flow([['dead_letters_total', { app }]], undefined, 'warning')
  if (kind === 'sideInput') {
    const filled = tables.filter((table) => edges.some(({ from, to }) => from === id && to === table.id))
    const ofAll = (metric: string) => filled.map((table): Selector => [metric, { table: table.name, stream: name }])
    return flow(ofAll('side_input_messages_total'), ofAll('side_input_lag_messages'))
  }
  const user = [...operators, ...tables].find((node) =>
    edges.some(({ from, to }) => from === node.id && to === id),
  )?.name
  if (kind === 'changelog') {
    return [
      {
        label: 'To restore',
        form: 'count',
        of: [['restore_remaining_messages', { app, table: user }]],
        alarm: 'warning',
      },
    ]
  }
  if (kind === 'repartition' || kind === 'broadcastTopic') {
    return flow([['input_messages_total', { app, stream: user }]], [['input_lag_messages', { app, stream: user }]])
  }
  if (kind !== 'window' && kind !== 'joinStream') return []
  return [
    { label: 'Held', form: 'count', of: [['operator_state_entries', { app, operator: name }]] },
    { label: 'Late', form: 'rate', of: [['late_messages_total', { app, operator: name }]], alarm: 'warning' },
  ]
}

function ofTable({ edges }: Plan, { id, kind, name: table, settings }: PlanNode): Reading[] {
  const of = (metric: string, labels?: Selector[1]): Selector[] => [[metric, { table, ...labels }]]
  const hitRate = (label: string, tier: string): Reading => {
    const per = of('cache_requests_total', { tier })
    return { label, form: 'share', of: of('cache_requests_total', { tier, result: 'hit' }), per }
  }
  const readings: Reading[] = [{ label: 'Operations', form: 'rate', of: of('table_operations_total', { kind }) }]
  if (edges.some((edge) => edge.to === id && edge.kind === 'sideInput')) {
    const words = ['caught up', 'loading'] as const
    readings.push({ label: 'Side inputs', form: 'state', of: of('side_input_loading'), words, alarm: 'warning' })
  }
  if (kind === 'hybrid') {
    readings.push({ label: 'Answers from', form: 'state', of: of('hybrid_local'), words: ['remote', 'local'] })
  }
  if (kind === 'caching') {
    const hasTier = edges.some((edge) => edge.from === id && edge.kind === 'tier')
    readings.push(
      hitRate('Hit rate', 'memory'),
      ...(hasTier ? [hitRate('Second tier hit rate', 'second')] : []),
      { label: 'Entries', form: 'count', of: of('cache_entries') },
      { label: 'Stale answers', form: 'rate', of: of('cache_stale_answers_total') },
    )
  }
  if (kind === 'remote') {
    const failed = ['failure', 'timeout'].flatMap((outcome) => of('store_calls_total', { outcome }))
    readings.push(
      { label: 'Store calls', form: 'rate', of: of('store_calls_total') },
      meanTime('Call time', 'store_call_duration_seconds', { table }),
      { label: 'Queued', form: 'count', of: of('queued_operations') },
      { label: 'Throttled', form: 'timeShare', of: of('throttle_wait_seconds_sum'), alarm: 'warning' },
      { label: 'Failures', form: 'rate', of: failed, alarm: 'warning' },
      { label: 'Retries', form: 'rate', of: of('retries_total'), alarm: 'warning' },
    )
  }
  if ('breaker.failures' in settings) {
    readings.push({
      label: 'Breaker',
      form: 'state',
      of: of('breaker_open'),
      words: ['closed', 'open'],
      alarm: 'fault',
    })
  }
  return readings
}
