import type { OperationType } from '../batching/operation.js'
import type { Awaitable } from '../table/awaitable.js'
import { invalidOption, isObject } from '../table/options.js'
import type { Patch } from '../table/patch.js'
import type { TableContext } from '../table/types.js'

export interface Call {
  /** Aborts when the attempt times out, or when no caller wants a read any more. */
  readonly signal: AbortSignal
  readonly args: unknown
}

export interface TableFunction {
  init?(context: TableContext): unknown
  close?(): unknown
  /**
   * Whether trying again may help; undefined leaves it to the default. For `'update'` and `'write'`, true also
   * promises that the failed attempt was not applied. A bulk form goes by the name of its single form.
   */
  isRetriable?(error: unknown, operation: OperationType): boolean | undefined
}

/** Has at least one of `get` and `getAll`. Null or undefined means that there is no record. */
export interface TableReadFunction<K, V> extends TableFunction {
  get?(key: K, call: Call): Awaitable<V | null | undefined>
  /** Gives entries in any order. A key may be left out if it has no record, or paired with its own error. */
  getAll?(keys: K[], call: Call): Awaitable<Iterable<readonly [K, V | null | undefined | Error]>>
  read?(operation: string, args: unknown, call: Call): unknown
}

/** Has the single or the bulk form of whatever the store supports. A bulk form may give a `Map` of keys to errors. */
export interface TableWriteFunction<K, V, U = Patch<V>> extends TableFunction {
  put?(key: K, value: V, call: Call): unknown
  putAll?(entries: [K, V][], call: Call): unknown
  /** Throws `RecordNotFoundError` if there is no record. */
  update?(key: K, update: U, call: Call): unknown
  updateAll?(entries: [K, U][], call: Call): unknown
  delete?(key: K, call: Call): unknown
  deleteAll?(keys: K[], call: Call): unknown
  /** Stores the value if the key has no record, and otherwise does nothing. Needed for an update's default. */
  insert?(key: K, value: V, call: Call): unknown
  write?(operation: string, args: unknown, call: Call): unknown
  flush?(): unknown
}

export type AnyReadFunction = TableReadFunction<unknown, unknown>
export type AnyWriteFunction = TableWriteFunction<unknown, unknown, unknown>

const PRIMARY = {
  read: ['get', 'getAll'],
  write: ['put', 'putAll', 'update', 'updateAll', 'delete', 'deleteAll', 'write'],
}
const SECONDARY = ['read', 'insert', 'flush', 'init', 'close', 'isRetriable']

/** Other properties are left alone: a function may be an instance of the user's class. */
export function checkFunction(owner: string, option: 'read' | 'write', given: unknown): void {
  if (!isObject(given)) return
  for (const method of [...PRIMARY[option], ...SECONDARY]) {
    if (given[method] === undefined || typeof given[method] === 'function') continue
    throw invalidOption(owner, `${option}.${method} must be a function`)
  }
  if (PRIMARY[option].some((method) => given[method])) return
  throw invalidOption(owner, `${option} must have at least one of the methods ${PRIMARY[option].join(', ')}`)
}
