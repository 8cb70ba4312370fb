import type { Registry } from 'prom-client'
import type { DeadLetter } from '../runtime/job/failures.js'
import type { RunOptions, RunSummary } from '../runtime/run-options.js'
import type { SentMessage } from '../streams/memory-stream.js'
import type { InputStream, OutputStream, SendOptions } from '../streams/stream.js'
import type { TableDescriptor } from '../table/descriptor.js'
import type { ReadableTable } from '../table/types.js'
import type { Records } from './records.js'

type Descriptor<K, V> = TableDescriptor<ReadableTable<K, V>>

export interface TestAppOptions
  extends Pick<RunOptions, 'concurrency' | 'order' | 'timeout' | 'windowInterval' | 'config' | 'logger'> {
  /** Spreads the inputs over this many partitions. By default each keeps its own number. */
  partitions?: number
  /** Keeps the messages that fail as dead letters. Otherwise they fail the job, as in production. */
  deadLetters?: boolean
  /** Where the clock stands until it is advanced. Defaults to 0. */
  now?: number
}

/** An inert description of a test. `stream` and `table` give a new one, so that tests can share a common start. */
export interface TestApp {
  /** Replaces an input or a side input. `key` is for a stream that has no key option, or to override it. */
  stream<V, K>(
    stream: InputStream<V, K>,
    values?: Iterable<NoInfer<V>> & object,
    options?: { key?: (value: NonNullable<NoInfer<V>>) => NoInfer<K> },
  ): TestApp
  /** Replaces a table with one of the same kind that holds these records, or that uses this `fakeStore`. */
  table<K, V>(table: Descriptor<K, V>, records?: Records<NoInfer<K>, NoInfer<V>>): TestApp
  /** Runs to the end of the inputs. Rejects if the job fails. */
  run(): Promise<TestResult>
  /** Processes the given values, and leaves the replaced streams open for more. */
  start(): Promise<TestJob>
}

interface Outcome {
  /** The values sent so far. */
  output<V>(stream: OutputStream<V>): V[]
  /** The same, with their keys, timestamps and headers. */
  messages<V>(stream: OutputStream<V>): SentMessage<V>[]
  readonly deadLetters: readonly DeadLetter[]
  /** A restart makes a new one, as a new process would have. */
  readonly registry: Registry
}

export interface TestResult extends Outcome {
  /** The records at the end: those of all tasks, or of the task with this partition. */
  table<K, V>(table: Descriptor<K, V>, partition?: number): Map<K, V>
  /** Counted since the last restart. */
  readonly summary: RunSummary
}

/** Each step resolves once the job has done all that follows from it, and rejects if the job has failed. */
export interface TestJob extends Outcome, AsyncDisposable {
  /** Appends to a replaced input or side input. */
  send<V>(stream: InputStream<V>, value: NoInfer<V>, options?: SendOptions): Promise<void>
  /** Moves the clock of the operators and of `windowInterval` on by so many milliseconds. */
  advance(time: number): Promise<void>
  commit(): Promise<void>
  /** Makes a stream fail once: a replaced input when it next has a value to give, an output when it is next sent one. */
  fail(stream: InputStream | OutputStream<never>, error?: Error): void
  /** Stops, which commits, and starts again. After a failure or with `crash`, it goes on from the last commit. */
  restart(options?: { crash?: boolean }): Promise<void>
  table<K, V>(table: Descriptor<K, V>, partition?: number): Promise<Map<K, V>>
  /** Ends the inputs, waits for the job to finish, and closes it if it succeeds. */
  end(): Promise<TestResult>
  /** Stops the job, or crashes it if a step is still waiting, and removes its directory. */
  close(): Promise<void>
}
