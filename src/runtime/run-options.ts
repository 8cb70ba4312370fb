import type { OutputStream } from '../streams/stream.js'
import type { SidetableError } from '../table/errors.js'
import { checkOptions, invalidOption, is, listOf, oneOf, required, rule } from '../table/options.js'
import { type Application, isOutput } from './app.js'
import { ENVIRONMENT_RULES, type EnvironmentOptions, environmentOf } from './environment.js'
import type { DeadLetter } from './job/failures.js'

export interface RunSummary {
  /** Messages taken from the inputs in this run, dead letters included. */
  readonly processed: number
  /** Messages sent to outputs. */
  readonly sent: number
  readonly deadLetters: number
  readonly commits: number
  readonly duration: number
  /** True if the run went on from an earlier run's commit. */
  readonly resumed: boolean
}

/** Each method may return a promise, which is awaited. A run ends with either `afterStop` or `afterFailure`. */
export interface RunListener {
  beforeStart?(): unknown
  /** The tables are ready and the tasks are made, but no message has been taken yet. */
  afterStart?(): unknown
  afterStop?(summary: RunSummary): unknown
  afterFailure?(error: SidetableError): unknown
}

export interface RunOptions extends EnvironmentOptions {
  /** Deletes the application's state first. */
  reset?: boolean
  /** Messages in flight in each task. Defaults to 1 for a task app, and 1,024 for a stream app. */
  concurrency?: number
  /** `'key'`, the default, keeps messages with the same key from being in flight together. */
  order?: 'key' | 'none'
  /** For each message, not counting its wait for earlier ones. By default there is none. */
  timeout?: number
  /** Defaults to 5,000, or to 200 for exactly-once, where nobody sees an output before its commit. */
  commitInterval?: number
  windowInterval?: number
  /** Takes the messages that cannot be processed, which otherwise stop the job. */
  deadLetters?: OutputStream<DeadLetter>
  listener?: RunListener
  /** Serves `/metrics`, `/healthz` and `/readyz` while the job runs. The host defaults to 127.0.0.1. */
  metrics?: { port: number; host?: string }
  /** Stops the job as `stop` does. */
  signal?: AbortSignal
  /** On Kafka, `'exactly-once'` commits the outputs too in each task's transaction. */
  guarantee?: 'at-least-once' | 'exactly-once'
  /** On Kafka, the tasks that this process runs, in place of those that a consumer group would give it. */
  partitions?: readonly number[]
  /** On Kafka, how long a process may be silent before its tasks go to the others. Defaults to 15,000. */
  sessionTimeout?: number
}

const RULES = {
  ...ENVIRONMENT_RULES,
  reset: is.boolean,
  concurrency: is.count,
  order: oneOf('key', 'none'),
  timeout: is.timeout,
  commitInterval: is.timeout,
  windowInterval: is.timeout,
  deadLetters: isOutput,
  listener: is.object,
  metrics: is.object,
  signal: is.signal,
  guarantee: oneOf('at-least-once', 'exactly-once'),
  partitions: rule(
    'an array of one or more whole numbers, all different',
    (value) =>
      listOf(is.index).accepts(value) && (value as []).length > 0 && new Set(value as []).size === (value as []).length,
  ),
  sessionTimeout: rule(
    'whole milliseconds, 1,000 to 3,600,000',
    (value) => is.count.accepts(value) && Number(value) >= 1000 && Number(value) <= 3_600_000,
  ),
}

const LISTENER_RULES = {
  beforeStart: is.function,
  afterStart: is.function,
  afterStop: is.function,
  afterFailure: is.function,
}

const port = rule('a port, 0 to 65535', (value) => is.index.accepts(value) && Number(value) <= 65_535)

export type RunSettings = ReturnType<typeof runSettings>

export function runSettings(app: Application, options: RunOptions) {
  const { owner } = app
  checkOptions(owner, options, RULES)
  const { listener = {}, metrics, signal, deadLetters } = options
  // An instance of a class may have fields of its own.
  if (listener.constructor === Object) checkOptions(owner, listener, LISTENER_RULES, 'listener')
  if (metrics) checkOptions(owner, metrics, { port: required(port), host: is.text }, 'metrics')
  const outputs = [...new Set([...app.outputs, ...(deadLetters ? [deadLetters as OutputStream] : [])])]
  app.checkOutputs(outputs)
  const isExactlyOnce = options.guarantee === 'exactly-once'
  const needsKafka = isExactlyOnce ? 'exactly-once' : options.partitions && 'partitions'
  if (needsKafka && !app.isOnKafka) throw invalidOption(owner, `${needsKafka} needs inputs that are Kafka topics`)
  const concurrency = options.concurrency ?? (app.keepsOrder ? 1024 : 1)
  return {
    environment: environmentOf(owner, options),
    reset: options.reset ?? false,
    concurrency,
    ordersKeys: options.order !== 'none' && concurrency > 1 && !app.keepsOrder,
    keepsOrder: app.keepsOrder,
    timeout: options.timeout ?? Infinity,
    commitInterval: options.commitInterval ?? (isExactlyOnce ? 200 : 5000),
    isExactlyOnce,
    partitions: options.partitions && [...options.partitions],
    sessionTimeout: options.sessionTimeout ?? 15_000,
    windowInterval: options.windowInterval ?? Infinity,
    outputs,
    deadLetters,
    listener,
    endpoint: metrics,
    signal,
  }
}
