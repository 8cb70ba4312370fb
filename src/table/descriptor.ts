import type { Backend } from './backend.js'
import type { TableMeter } from './meter.js'
import { rule } from './options.js'
import type { Owner, Table } from './table.js'
import type { TableContext } from './types.js'

declare const opensAs: unique symbol

/** An inert description of a table. `T` is what `openTable` or `context.table` gives for it. */
export interface TableDescriptor<T = unknown> {
  readonly name: string
  readonly [opensAs]: T
}

/** Lets a table ask the run loop to stop taking messages until `relief` resolves. */
export type BackPressure = (relief: Promise<unknown>) => void

export interface OpenContext extends TableContext {
  readonly meter: TableMeter
  /** Present in an application, where a full table makes the run loop wait instead of refusing calls. */
  readonly backPressure: BackPressure | undefined
  /** Opens one of `parts`, or gives the instance that is already open. */
  part(part: Blueprint): Promise<Backend>
  /** Opens `tier`, for this table alone and outside commits. */
  tier(tier: Blueprint): Promise<Backend>
}

/** Options as a plan shows them, to anyone who can see it: so never an address, a header or a client. */
export type ShownSettings = Readonly<Record<string, string | number | boolean | undefined>>

/** A descriptor as the runtime sees it. */
export abstract class Blueprint implements TableDescriptor<never> {
  declare readonly [opensAs]: never
  abstract readonly name: string
  abstract readonly kind: 'memory' | 'level' | 'remote' | 'caching' | 'hybrid' | 'custom'
  abstract readonly writable: boolean
  /** The tables whose records this one serves. It exists once per task if any of them does. */
  readonly parts: readonly Blueprint[] = []
  /** A table that only holds copies. */
  readonly tier: Blueprint | undefined = undefined

  /** False if it is known before opening that the table cannot do this. */
  supports(operation: 'get' | 'put' | 'update'): boolean {
    return operation === 'get' || this.writable
  }

  shownSettings(): ShownSettings {
    return {}
  }

  abstract front(backend: Backend, owner: Owner): Table
}

/** A table that needs nothing from the runtime but its parts. Local tables need storage too. */
export abstract class SelfOpening extends Blueprint {
  abstract open(context: OpenContext): Promise<Backend>
}

export const isDescriptor = rule(
  'a table descriptor, such as remoteTable() gives',
  (value) => value instanceof Blueprint,
)

/** For descriptors that have passed `isDescriptor`. */
export function blueprintOf(descriptor: TableDescriptor): Blueprint {
  return descriptor as Blueprint
}

export function isLocal({ kind }: Blueprint): boolean {
  return kind === 'memory' || kind === 'level'
}

/** The table and all that it is built from, each once. */
export function layersOf(table: Blueprint): Blueprint[] {
  return [...new Set([table, ...table.parts.flatMap(layersOf)])]
}
