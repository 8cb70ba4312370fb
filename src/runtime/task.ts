import type { Registry } from 'prom-client'
import type { Message, OutputStream, SendOptions } from '../streams/stream.js'
import type { TableDescriptor } from '../table/descriptor.js'
import type { Logger } from '../table/types.js'

export interface TaskContext {
  /** One of the application's tables, or a table that one of them is built from. The job closes it. */
  table<T>(descriptor: TableDescriptor<T>): T
  readonly partition: number
  readonly config: Readonly<Record<string, unknown>>
  readonly logger: Logger
  readonly registry: Registry
  /** Aborts when the job begins to stop. A message that it interrupts is processed again by the next run. */
  readonly signal: AbortSignal
}

export interface Collector {
  /** Sends to one of the application's outputs. A slow output slows the inputs, so there is nothing to await. */
  send<V>(stream: OutputStream<V>, value: NoInfer<V>, options?: SendOptions): void
}

export interface Coordinator {
  /** Asks for a commit, before any further message is taken. */
  commit(): void
  /** Asks the job to finish the messages in flight, commit and stop. */
  shutdown(): void
}

/** Each method may return a promise. */
export interface Task<M extends Message = Message> {
  process(message: M, collector: Collector, coordinator: Coordinator): unknown
  /** Runs once in each `windowInterval`, with none of this task's messages in flight. */
  window?(collector: Collector, coordinator: Coordinator): unknown
  /** Runs when all of this task's inputs have ended, before the last commit. */
  onEndOfStream?(collector: Collector, coordinator: Coordinator): unknown
  close?(): unknown
}
