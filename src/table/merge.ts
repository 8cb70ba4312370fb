import { isThenable } from './awaitable.js'
import type { Write } from './backend.js'
import { kindOf, RecordNotFoundError, SidetableError, tableError } from './errors.js'

export type Merge = (current: unknown, update: unknown) => unknown

/** The record after an update, for tables that update by reading and writing back. */
export function merged(table: string, merge: Merge, current: unknown, { key, value: initial, update }: Write): unknown {
  if (current === undefined && initial === undefined) throw new RecordNotFoundError(key, { table })
  try {
    const record = merge(current ?? initial, update)
    if (record !== undefined && record !== null && !isThenable(record)) return record
    throw new SidetableError('INVALID_UPDATE', `merge must return the new record, but gave ${kindOf(record)}`)
  } catch (error) {
    throw tableError(error, table, 'INVALID_UPDATE')
  }
}
