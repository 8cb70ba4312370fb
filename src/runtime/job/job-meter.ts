import type { Count, Labels, MetricSpec, Metrics, Observer } from '../../table/metrics.js'

const RECEIVED = { name: 'input_messages_total', help: 'Messages taken from an input.' }
const SENT = { name: 'output_messages_total', help: 'Messages sent to an output.' }
const DEAD = { name: 'dead_letters_total', help: 'Messages that went to the dead-letter stream.' }
const COMMIT = { name: 'commit_duration_seconds', help: 'Time of a commit, from the pause of the inputs to its end.' }
const LATE = { name: 'late_messages_total', help: 'Messages that came too late for a window or a stream join.' }
export const OPEN_KEYS = { name: 'operator_state_entries', help: 'Windows or keys that an operator holds.' }
export const LAG = { name: 'input_lag_messages', help: 'Messages of an input yet to be taken, by estimate for a file.' }
export const IN_FLIGHT = { name: 'messages_in_flight', help: 'Messages taken and not yet finished.' }

/** The metrics of one job, labelled with its application's name. */
export class JobMeter {
  readonly deadLetters: Count
  readonly commitDuration: Observer
  readonly #probes: (() => void)[] = []

  constructor(
    private readonly metrics: Metrics,
    private readonly app: string,
  ) {
    this.deadLetters = metrics.counter(DEAD, { app })
    this.commitDuration = metrics.histogram(COMMIT, { app })
  }

  received(stream: string): Count {
    return this.counter(RECEIVED, { stream })
  }

  sent(stream: string): Count {
    return this.counter(SENT, { stream })
  }

  late(operator: string): Count {
    return this.counter(LATE, { operator })
  }

  counter(spec: MetricSpec, labels?: Labels): Count {
    return this.metrics.counter(spec, { app: this.app, ...labels })
  }

  gauge(spec: MetricSpec, probe: () => number, labels?: Labels): void {
    this.#probes.push(this.metrics.gauge(spec, { app: this.app, ...labels }, probe))
  }

  /** A meter for the same series, whose gauges go when it closes. */
  part(): JobMeter {
    return new JobMeter(this.metrics, this.app)
  }

  close(): void {
    for (const remove of this.#probes.splice(0)) remove()
  }
}
