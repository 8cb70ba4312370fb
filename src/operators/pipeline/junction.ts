import type { Node, Setting } from '../node.js'
import type { Stage } from '../stage.js'
import type { Pipeline } from './pipeline.js'
import type { Arrival, Errand, Voyage } from './voyage.js'

/** A junction in one task. It works synchronously. */
export interface Junction {
  /** Loads its state. */
  open?(): Promise<void>
  /** `side` is the index of the inlet. What it throws fails the arrival's leg. */
  receive(arrival: Arrival, side: number): void
  /** Whether an errand would find something to do. */
  isDue?(reason: Errand['reason'], ended: readonly string[]): boolean
  /** Does a bounded amount of that. */
  runErrand?(voyage: Voyage, errand: Errand): void
}

export interface JunctionSetting extends Setting {
  readonly node: Node
  /** The rest of the junction's tree. */
  readonly next: Stage
  /** Every origin that its messages can have. */
  readonly origins: readonly string[]
  /** The pipelines of all tasks, by partition. */
  readonly pipelines: readonly Pipeline[]
  partitionOf(key: unknown): number
}

export type MakeJunction = (setting: JunctionSetting) => Junction

export const merge: MakeJunction = ({ next }) => ({ receive: ({ value, key, leg }) => next.push(value, key, leg) })
