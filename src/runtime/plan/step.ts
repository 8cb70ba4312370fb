import type { ExchangeSpec } from '../../streams/cluster.js'
import type { InputStream, OutputStream } from '../../streams/stream.js'
import type { Blueprint, ShownSettings } from '../../table/descriptor.js'

/** What a plan needs to know of an operator, or of a task app's task. */
export interface Step {
  readonly kind: string
  /** The `id` that it was given. */
  readonly name?: string
  readonly shown?: ShownSettings
  /** Inputs and earlier steps. */
  readonly from: readonly (InputStream | Step)[]
  readonly outputs?: readonly OutputStream[]
  /** The table that holds a window's or a stream join's state. */
  readonly state?: Blueprint
  readonly exchange?: ExchangeSpec
  readonly reads?: Blueprint
  readonly writes?: Blueprint
  /** The tables that its callbacks may read and write. */
  readonly uses?: readonly Blueprint[]
}
