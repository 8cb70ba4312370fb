import { Counter, Gauge, Histogram, type Metric, type Registry } from 'prom-client'

export type Labels = Readonly<Record<string, string | number>>

export interface MetricSpec {
  readonly name: string
  readonly help: string
  readonly buckets?: readonly number[]
}

/** A counter's series. The hot path adds to the plain field, and a scrape publishes it. */
export interface Count {
  value: number
}

export interface Observer {
  observe(value: number): void
}

const SECONDS = [0.00001, 0.0001, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30]

interface Series extends Count {
  readonly labels: Labels
  readonly probes: Set<() => number>
}

interface Family {
  readonly metric: Metric
  readonly series: Map<string, Series>
}

const instances = new WeakMap<Registry, Metrics>()

/** Our metrics on one registry. Whoever asks for the same labels shares a series. */
export class Metrics {
  static on(registry: Registry): Metrics {
    const metrics = instances.get(registry) ?? new Metrics(registry)
    instances.set(registry, metrics)
    return metrics
  }

  readonly #families = new Map<string, Family>()

  private constructor(readonly registry: Registry) {}

  counter(spec: MetricSpec, labels: Labels): Count {
    const family = this.#family(spec, labels, (config, all) => {
      return new Counter({
        ...config,
        collect() {
          for (const series of all.values()) {
            this.inc(series.labels, series.value)
            series.value = 0
          }
        },
      })
    })
    return seriesOf(family, labels)
  }

  /** Publishes the sum of the probes with these labels. The result takes this probe out again. */
  gauge(spec: MetricSpec, labels: Labels, probe: () => number): () => void {
    const family = this.#family(spec, labels, (config, all) => {
      return new Gauge({
        ...config,
        collect() {
          this.reset()
          for (const { labels, probes } of all.values()) {
            for (const read of probes) this.inc(labels, read())
          }
        },
      })
    })
    const { probes } = seriesOf(family, labels)
    probes.add(probe)
    return () => probes.delete(probe)
  }

  histogram(spec: MetricSpec, labels: Labels): Observer {
    const buckets = [...(spec.buckets ?? SECONDS)]
    const { metric } = this.#family(spec, labels, (config) => new Histogram({ ...config, buckets }))
    return (metric as Histogram).labels(labels)
  }

  #family(
    { name: suffix, help }: MetricSpec,
    labels: Labels,
    create: (
      config: { name: string; help: string; labelNames: string[]; registers: Registry[] },
      series: Family['series'],
    ) => Metric,
  ): Family {
    const name = `sidetable_${suffix}`
    const known = this.#families.get(name)
    // The registry may have been cleared since.
    if (known && this.registry.getSingleMetric(name) === known.metric) return known
    const series = new Map<string, Series>()
    const metric = create({ name, help, labelNames: Object.keys(labels), registers: [this.registry] }, series)
    this.#families.set(name, { metric, series })
    return { metric, series }
  }
}

function seriesOf({ series: all }: Family, labels: Labels): Series {
  const id = JSON.stringify(labels)
  const series = all.get(id) ?? { labels, value: 0, probes: new Set() }
  all.set(id, series)
  return series
}
