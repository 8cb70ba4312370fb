import { isIterable } from '../table/bulk.js'
import { messageOf, SidetableError } from '../table/errors.js'
import type { Operation } from './operation.js'

export interface BatchOperation<K = unknown, V = unknown> {
  readonly type: 'get' | 'put' | 'update' | 'delete'
  readonly key: K
  /** The record of a put. */
  readonly value: V | undefined
  readonly update: unknown
}

/** Decides which operations share a call to the store, for example by shard or by size in bytes. */
export interface BatchProvider<K = unknown, V = unknown> {
  /** Divides operations of one type, all on different keys, into batches. Each must be in exactly one. */
  split(operations: BatchOperation<K, V>[]): Iterable<readonly BatchOperation<K, V>[]>
  /** True to drop superseded writes and combine updates first, as `'compact'` does. */
  readonly compact?: boolean
}

/** Asks a user's provider, and makes sure that it has neither lost nor repeated an operation. */
export function splitBy(provider: BatchProvider, operations: readonly Operation[], table: string): Operation[][] {
  const unplaced = new Map<unknown, Operation>()
  for (const operation of operations) {
    const { type, key, payload } = operation
    const [value, update] = type === 'update' ? [undefined, payload] : [payload, undefined]
    unplaced.set({ type, key, value, update }, operation)
  }
  const place = (view: BatchOperation): Operation => {
    const operation = unplaced.get(view)
    if (!operation) throw new Error('it gave an operation twice, or one that it was not given')
    unplaced.delete(view)
    return operation
  }
  try {
    const batches = provider.split([...unplaced.keys()] as BatchOperation[])
    if (!isIterable(batches)) throw new Error('it must return a list of batches')
    const placed = Array.from(batches, (batch) => Array.from(batch, place))
    if (unplaced.size > 0) throw new Error(`it left out ${unplaced.size} of ${operations.length} operations`)
    return placed.filter((batch) => batch.length > 0)
  } catch (cause) {
    throw new SidetableError('INVALID_OPTION', `batch.provider failed: ${messageOf(cause)}`, { table, cause })
  }
}
