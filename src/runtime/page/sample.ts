import type { Registry } from 'prom-client'
import type { Reading, Selector } from './readings.js'

interface Series {
  readonly metricName?: string
  readonly labels: Readonly<Record<string, unknown>>
  readonly value: number
}

/** For each node, each reading's `of` and `per` as they are now. Only the metrics that they name are collected. */
export async function sample(readings: ReadonlyMap<string, readonly Reading[]>, registry: Registry) {
  const selectors = [...readings.values()].flat().flatMap(({ of, per = [] }) => [...of, ...per])
  const series = new Map<string, Series[]>()
  for (const metric of new Set(selectors.map(([metric]) => metric))) series.set(metric, await collect(registry, metric))

  function sum(of: readonly Selector[] = []): number {
    const chosen = of.flatMap(([metric, labels]) => series.get(metric)?.filter((one) => has(one, labels)) ?? [])
    return chosen.reduce((total, { value }) => total + value, 0)
  }
  return Object.fromEntries(Array.from(readings, ([id, list]) => [id, list.map(({ of, per }) => [sum(of), sum(per)])]))
}

async function collect(registry: Registry, metric: string): Promise<Series[]> {
  const name = `sidetable_${metric}`
  const family = await registry.getSingleMetric(name.replace(/_(sum|count)$/, ''))?.get()
  return ((family?.values ?? []) as Series[]).filter(({ metricName = name }) => metricName === name)
}

function has({ labels }: Series, wanted: Selector[1]): boolean {
  return Object.entries(wanted).every(([label, value]) => labels[label] === value)
}
