import type { Registry } from 'prom-client'
import { ignore } from '../table/awaitable.js'
import { formatCount, formatDuration, formatNumber } from './format.js'
import { StatusLine } from './status-line.js'

const INTERVAL = 250
/** Rates are taken over this many samples, which is five seconds. */
const WINDOW = 20

interface Sample {
  readonly time: number
  readonly processed: number
  readonly loaded: number
  readonly lag: number | undefined
  readonly hitRate: number | undefined
}

/**
 * Shows a job's progress if standard error is a terminal. Gives the function that takes it away. `knowsLag` is
 * false if an input may not know its length, because its lag is then only the rest of a batch.
 */
export function showProgress(registry: Registry, noun = 'message', knowsLag = true): () => void {
  if (!process.stderr.isTTY || process.env.TERM === 'dumb') return ignore
  let line: StatusLine | undefined = new StatusLine()
  const samples: Sample[] = []
  const update = async () => {
    const latest = await sampleOf(registry)
    // The wait for the first message is no part of the rate.
    if (samples.length > WINDOW || samples.at(-1)?.processed === 0) samples.shift()
    samples.push(latest)
    line?.draw(describe(samples[0] ?? latest, latest, noun, knowsLag))
  }
  const timer = setInterval(() => update().catch(ignore), INTERVAL).unref()
  return () => {
    clearInterval(timer)
    line?.close()
    line = undefined
  }
}

function describe(first: Sample, last: Sample, noun: string, knowsLag: boolean): string {
  if (last.processed === 0 && last.loaded > 0) return `Loading tables: ${formatCount(last.loaded, 'record')}`
  const elapsed = last.time - first.time
  const parts = [formatCount(last.processed, noun)]
  if (elapsed > 0) parts.push(`${formatNumber(((last.processed - first.processed) / elapsed) * 1000)}/s`)
  if (last.hitRate !== undefined) parts.push(`${Math.floor(last.hitRate * 100)}% cache hits`)
  const taken = last.processed - first.processed
  // An input that grows about as quickly as it is read has no end in sight.
  const isFalling = (first.lag ?? 0) - (last.lag ?? 0) > taken / 2
  if (knowsLag && last.lag && taken > 0 && isFalling) parts.push(`${formatDuration((last.lag / taken) * elapsed)} left`)
  return parts.join(', ')
}

async function sampleOf(registry: Registry): Promise<Sample> {
  const sum = async (name: string, labels: Record<string, string> = {}) => {
    const { values = [] } = (await registry.getSingleMetric(`sidetable_${name}`)?.get()) ?? {}
    const wanted = values.filter((series) => Object.entries(labels).every(([key, is]) => series.labels[key] === is))
    return wanted.length === 0 ? undefined : wanted.reduce((total, { value }) => total + value, 0)
  }
  // Every key is asked of the memory tier first, and a hit in either tier spares the source.
  const asked = await sum('cache_requests_total', { tier: 'memory' })
  const hits = (await sum('cache_requests_total', { result: 'hit' })) ?? 0
  return {
    time: performance.now(),
    processed: (await sum('input_messages_total')) ?? 0,
    loaded: (await sum('side_input_messages_total')) ?? 0,
    lag: await sum('input_lag_messages'),
    hitRate: asked ? Math.min(1, hits / asked) : undefined,
  }
}
