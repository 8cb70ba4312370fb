import type { OutputStream } from '../streams/stream.js'
import type { Backend } from '../table/backend.js'
import type { Blueprint } from '../table/descriptor.js'
import type { Control } from './job/control.js'

/** What the test kit puts in place of a job's surroundings. Only an application that it has made has one. */
export interface Rig {
  now(): number
  /** What is written instead. Tasks go on naming the original. */
  outputFor(stream: OutputStream): OutputStream
  /** What is opened instead, of the same kind. Tasks go on naming the original, which also decides the scope. */
  tableFor(table: Blueprint): Blueprint
  /** Called before anyone else has the instance. `partition` is undefined for one that the tasks share. */
  opened(table: Blueprint, backend: Backend, partition: number | undefined): Promise<void>
  /** Called before the first message. The loop then sets no timer for ticks or windows. */
  drive(levers: Levers): void
  /** The last moment at which the tables of a job that has not failed can be read. */
  closing(): Promise<void>
}

export interface Levers {
  readonly control: Control
  /** Starts the operators' work that is due. False if there was none. */
  tick(): boolean
  window(): void
  /** True if the loop has nothing to do until an input gives more. */
  isAtRest(): boolean
}
