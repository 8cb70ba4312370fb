import { inspect, types } from 'node:util'

export type ErrorCode =
  | 'INVALID_OPTION'
  | 'INVALID_KEY'
  | 'INVALID_VALUE'
  | 'INVALID_UPDATE'
  | 'INVALID_JOIN'
  | 'RECORD_NOT_FOUND'
  | 'UNSUPPORTED'
  | 'CLOSED'
  | 'ABORTED'
  | 'TIMEOUT'
  | 'QUEUE_FULL'
  | 'CIRCUIT_OPEN'
  | 'STORE_FAILED'
  | 'STORE_MISCONFIGURED'
  | 'BAD_RESPONSE'
  | 'BULK_FAILED'
  | 'STATE_IN_USE'
  | 'STATE_DAMAGED'
  | 'STATE_TOO_NEW'
  | 'STATE_MISMATCH'
  | 'STATE_FAILED'
  | 'STREAM_FAILED'
  | 'STREAM_REPLACED'
  | 'BAD_RECORD'
  | 'SIDE_INPUT_FAILED'
  | 'MESSAGE_FAILED'
  | 'MESSAGE_TIMEOUT'
  | 'TASK_FAILED'
  | 'TASKS_LOST'

interface ErrorDetails {
  table?: string
  cause?: unknown
  retriable?: boolean
}

export class SidetableError extends Error {
  override name = 'SidetableError'
  readonly code: ErrorCode
  /** The table that failed, if the error concerns one. */
  readonly table: string | undefined
  /** True for an outage: the same call may succeed later. */
  readonly retriable: boolean

  constructor(code: ErrorCode, message: string, { table, cause, retriable = false }: ErrorDetails = {}) {
    super(table === undefined ? message : `Table "${table}": ${message}`, cause === undefined ? {} : { cause })
    this.code = code
    this.table = table
    this.retriable = retriable
  }
}

/** An update met no record. Write functions throw it too, or report it for one key of a batch. */
export class RecordNotFoundError extends SidetableError {
  override name = 'RecordNotFoundError'
  readonly key: unknown

  constructor(key?: unknown, details: { table?: string; cause?: unknown } = {}) {
    super('RECORD_NOT_FOUND', `no record to update${key === undefined ? '' : ` under ${showKey(key)}`}`, details)
    this.key = key
  }
}

/** Some keys of a bulk call failed. The others took effect. */
export class BulkError<K = unknown> extends SidetableError {
  override name = 'BulkError'
  readonly failures: ReadonlyMap<K, SidetableError>

  constructor(table: string, operation: string, failures: ReadonlyMap<K, SidetableError>) {
    const errors = [...failures.values()]
    const cause = errors.find((error) => error.retriable) ?? errors[0]
    const named = [...failures.keys()].slice(0, 5).map(showKey).join(', ')
    const others = failures.size > 5 ? ` and ${failures.size - 5} more` : ''
    const reason = messageOf(cause).replace(`Table "${table}": `, '')
    const message = `${operation} failed for ${named}${others}: ${reason}`
    super('BULK_FAILED', message, { table, cause, retriable: cause?.retriable })
    this.failures = failures
  }
}

export function abortedError(table: string, signal: AbortSignal): SidetableError {
  const error = new SidetableError('ABORTED', 'the call was aborted', { table, cause: signal.reason })
  error.name = 'AbortError'
  return error
}

export function closedError(table: string): SidetableError {
  return new SidetableError('CLOSED', 'the table is closed', { table })
}

/** Passes on an error that already names its table, and wraps any other, keeping its code if it is ours. */
export function tableError(error: unknown, table: string, code: ErrorCode = 'STORE_FAILED'): SidetableError {
  if (!(error instanceof SidetableError)) return new SidetableError(code, messageOf(error), { table, cause: error })
  if (error.table !== undefined) return error
  if (error instanceof RecordNotFoundError) return new RecordNotFoundError(error.key, { table, cause: error })
  return new SidetableError(error.code, error.message, { table, cause: error.cause, retriable: error.retriable })
}

export function isError(value: unknown): value is Error {
  return value instanceof Error || (typeof value === 'object' && types.isNativeError(value))
}

/** A property of anything that may have been thrown. */
export function propertyOf(error: unknown, name: string): unknown {
  return typeof error === 'object' && error !== null ? Reflect.get(error, name) : undefined
}

/** The error, its cause, and so on. */
export function causeChain(error: unknown): unknown[] {
  const chain = new Set<unknown>()
  for (let link = error; link !== undefined && !chain.has(link); link = propertyOf(link, 'cause')) chain.add(link)
  return [...chain]
}

/** The text of someone else's error, without the credentials that drivers leave in URLs. */
export function messageOf(error: unknown): string {
  const message = propertyOf(error, 'message') || propertyOf(error, 'code') || error
  const text = typeof message === 'string' ? message : kindOf(message)
  return text
    .slice(0, 2000)
    .replace(/(:\/\/)[^\s/]*@/g, '$1***@')
    .replace(/([?&][\w-]{0,30}(?:key|token|secret|password|signature)=)[^\s&]+/gi, '$1***')
}

/** Says what a value is without showing it, because it may be a secret. */
export function kindOf(value: unknown): string {
  if (value === null || value === undefined) return String(value)
  if (typeof value === 'number' && !Number.isFinite(value)) return String(value)
  if (Array.isArray(value)) return 'an array'
  const name = typeof value === 'object' ? value.constructor?.name : undefined
  const kind = name && name !== 'Object' ? name : typeof value
  return `${/^[aeio]/i.test(kind) ? 'an' : 'a'} ${kind}`
}

export function showKey(key: unknown): string {
  const text = typeof key === 'string' ? JSON.stringify(key) : inspect(key, { breakLength: Infinity, depth: 2 })
  return text.length > 80 ? `${text.slice(0, 79)}…` : text
}
