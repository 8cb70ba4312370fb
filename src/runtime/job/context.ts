import type { Registry } from 'prom-client'
import type { InputStream, PlacedSend } from '../../streams/stream.js'
import type { Backend } from '../../table/backend.js'
import { type Blueprint, blueprintOf, type TableDescriptor } from '../../table/descriptor.js'
import type { Owner } from '../../table/table.js'
import type { Logger } from '../../table/types.js'
import type { Environment } from '../environment.js'
import type { Collector, Coordinator, TaskContext } from '../task.js'
import type { JobMeter } from './job-meter.js'

/** What operators know of the tasks that run together: all of a job's, or in a job on Kafka each by itself. */
export interface JobInternals {
  readonly tasks: number
  readonly inputs: readonly InputStream[]
  readonly meter: JobMeter
  readonly collector: Collector
  readonly coordinator: Coordinator
  now(): number
  /** True once every task has finished every message of its inputs. */
  isExhausted(): boolean
  /** Resolves when no output or table asks for a pause, and rejects if the job has failed. */
  relief(): Promise<void>
  /** Sends to an exchange's topic. Undefined where messages go straight from task to task. */
  readonly forward?: (exchange: string, value: unknown, options: PlacedSend) => void
}

/** What one junction has left to give up at the end of the input. */
export interface Ending {
  isDue(): boolean
  /** Does a bounded amount of it. */
  run(): Promise<void>
}

/** What lies behind a task's context. Operators use it to take a result synchronously where there is one. */
export interface TaskInternals {
  readonly job: JobInternals
  /** Whether this task has taken the last message of an input, or has no partition of it. */
  hasEnded(stream: string): boolean
  /** `tick` is called ten times a second, never during a commit. The inputs and commits wait for its promise. */
  onTick(tick: () => Promise<void> | undefined): void
  /** In the order of the graph, for a job that has to end its junctions one by one across topics. */
  onEnd(endings: readonly Ending[]): void
  /** Sends the dead letters of work that no message caused. */
  bury(casualties: unknown): void
  backendOf(table: Blueprint): Backend
  lend(table: Blueprint): Owner
  /** Whether a message that fails like this stops the job. */
  isFatal(error: unknown): boolean
}

export class Context implements TaskContext {
  static internalsOf(context: TaskContext): TaskInternals {
    return (context as Context).#internals
  }

  readonly config: Readonly<Record<string, unknown>>
  readonly logger: Logger
  readonly registry: Registry
  readonly #internals: TaskInternals
  readonly #tables = new Map<TableDescriptor, unknown>()

  constructor(
    { config, logger, registry }: Environment,
    readonly partition: number,
    readonly signal: AbortSignal,
    internals: TaskInternals,
  ) {
    this.config = config
    this.logger = logger
    this.registry = registry
    this.#internals = internals
  }

  // A field, so that it survives `task({ table })`.
  readonly table = <T>(descriptor: TableDescriptor<T>): T => {
    if (!this.#tables.has(descriptor)) {
      const table = blueprintOf(descriptor)
      const backend = this.#internals.backendOf(table)
      this.#tables.set(descriptor, table.front(backend, this.#internals.lend(table)))
    }
    return this.#tables.get(descriptor) as T
  }
}
