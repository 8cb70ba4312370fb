import type { OperationType } from '../../batching/operation.js'
import { messageOf, SidetableError } from '../../table/errors.js'

/** An outage in which nothing was applied; one in which something may have been; or a fault of the request. */
export type Fault = 'unapplied' | 'ambiguous' | 'final'

// Kept beside the error, because the same error means different things at different points of a call.
const faults = new WeakMap<object, Fault>()

export function blame<E>(error: E, fault: Fault): E {
  if (typeof error === 'object' && error !== null && !(error instanceof SidetableError)) faults.set(error, fault)
  return error
}

export const faultOf = (error: unknown) => faults.get(error as object)

/** For a failure before anything was written, such as in the read of a compare-and-swap. */
export function beforeWriting(error: unknown): never {
  throw faultOf(error) === 'ambiguous' ? blame(error, 'unapplied') : error
}

export function isRetriable(error: unknown, operation: OperationType): boolean | undefined {
  const fault = faultOf(error)
  if (fault === 'ambiguous') return operation !== 'update' && operation !== 'write'
  return fault && fault === 'unapplied'
}

/** Every call would fail like this, so a job stops rather than make a dead letter of each message. */
export function misconfigured(cause: unknown): SidetableError {
  return new SidetableError('STORE_MISCONFIGURED', messageOf(cause), { cause })
}
