import type { OperationType } from '../batching/operation.js'
import { messageOf, propertyOf, SidetableError, tableError } from '../table/errors.js'
import { looksTransient } from '../table/transient.js'

/** What a failure at the store means. */
export interface Verdict {
  /** What callers get. Its `retriable` says that the store is at fault, not the request. */
  readonly error: SidetableError
  readonly mayRetry: boolean
  /** How long the store asks to be left alone. */
  readonly retryAfter: number
}

export interface Judge {
  readonly table: string
  readonly idempotentUpdates: boolean
  /** The opinion of the `retriable` option or else of the function, if either has one. */
  ask(error: unknown, type: OperationType): boolean | undefined
}

const MAX_RETRY_AFTER = 3_600_000
const FINAL_CODES = new Set<unknown>(['RECORD_NOT_FOUND', 'BAD_RESPONSE'])

export function verdictOn(thrown: unknown, type: OperationType, judge: Judge): Verdict {
  const { table } = judge
  if (FINAL_CODES.has(propertyOf(thrown, 'code'))) {
    return { error: tableError(thrown, table), mayRetry: false, retryAfter: 0 }
  }
  const opinion = judge.ask(thrown, type)
  const repeatable = type !== 'update' && type !== 'write'
  // A no for an update may only mean "perhaps applied". Whether the store is down shows in the answer for a put.
  const transient = (repeatable || opinion ? opinion : judge.ask(thrown, 'put')) ?? looksTransient(thrown)
  const mayRetry = repeatable || judge.idempotentUpdates ? transient : opinion === true
  const error =
    thrown instanceof SidetableError
      ? tableError(thrown, table)
      : new SidetableError('STORE_FAILED', `${type} failed: ${messageOf(thrown)}`, {
          table,
          cause: thrown,
          retriable: transient,
        })
  const asked = propertyOf(thrown, 'retryAfter')
  return { error, mayRetry, retryAfter: typeof asked === 'number' && asked > 0 ? Math.min(asked, MAX_RETRY_AFTER) : 0 }
}
