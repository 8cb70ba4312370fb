import type { Eventual } from './awaitable.js'
import { secondsSince } from './clock.js'
import type { Count, Labels, MetricSpec, Metrics, Observer } from './metrics.js'

const OPERATIONS = { name: 'table_operations_total', help: 'Operations called on a table.' }
const DURATION = {
  name: 'table_operation_duration_seconds',
  help: 'Time from call to result. Frequent single-key operations are sampled.',
}
const MISSING = { name: 'table_missing_keys_total', help: 'Keys that were read and had no record.' }

const ALWAYS_TIMED = 64
const SAMPLE_EVERY = 512

/** Counts and times one kind of operation on one table. */
export class OperationMeter {
  readonly #calls: Count
  readonly #duration: Observer

  constructor(metrics: Metrics, labels: Labels) {
    this.#calls = metrics.counter(OPERATIONS, labels)
    this.#duration = metrics.histogram(DURATION, labels)
  }

  /** Counts a call. True if it should be timed too: the first few after each scrape, then a sample. */
  count(): boolean {
    const sinceScrape = ++this.#calls.value
    return sinceScrape <= ALWAYS_TIMED || sinceScrape % SAMPLE_EVERY === 0
  }

  time<T extends Eventual<unknown>>(operation: () => T): T {
    const start = performance.now()
    const observe = () => this.#duration.observe(secondsSince(start))
    const result = operation()
    if (result instanceof Promise) result.then(observe, observe)
    else observe()
    return result
  }

  measure<T extends Eventual<unknown>>(operation: () => T): T {
    this.count()
    return this.time(operation)
  }
}

/** The metrics of one open table, labelled with its name and kind. */
export class TableMeter {
  readonly missing: Count
  readonly #metrics: Metrics
  readonly #labels: Labels
  readonly #kind: string
  readonly #operations = new Map<string, OperationMeter>()
  readonly #probes: (() => void)[] = []

  constructor(metrics: Metrics, table: string, kind: string) {
    this.#metrics = metrics
    this.#labels = { table }
    this.#kind = kind
    this.missing = this.counter(MISSING, { kind })
  }

  operation(op: string): OperationMeter {
    const meter =
      this.#operations.get(op) ?? new OperationMeter(this.#metrics, { ...this.#labels, kind: this.#kind, op })
    this.#operations.set(op, meter)
    return meter
  }

  counter(spec: MetricSpec, labels?: Labels): Count {
    return this.#metrics.counter(spec, { ...this.#labels, ...labels })
  }

  histogram(spec: MetricSpec, labels?: Labels): Observer {
    return this.#metrics.histogram(spec, { ...this.#labels, ...labels })
  }

  gauge(spec: MetricSpec, probe: () => number, labels?: Labels): void {
    this.#probes.push(this.#metrics.gauge(spec, { ...this.#labels, ...labels }, probe))
  }

  /** Gauges go with the table. Counters stay, for a last scrape and for a table of the same name. */
  close(): void {
    for (const remove of this.#probes.splice(0)) remove()
  }
}
