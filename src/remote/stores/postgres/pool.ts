import { onAbort } from '../../../table/abort.js'
import { ignore } from '../../../table/awaitable.js'
import { within } from '../../../table/clock.js'
import { requireDriver } from '../../../table/driver.js'
import { propertyOf } from '../../../table/errors.js'
import { isObject, rule } from '../../../table/options.js'
import { type ClientSource, SharedClient } from '../client.js'
import { blame, faultOf, misconfigured } from '../faults.js'
import { type Backend, cancel } from './cancel.js'

requireDriver('postgres', 'pg')

export interface Statement {
  readonly text: string
  readonly values: unknown[]
}

export interface Result {
  readonly fields: readonly { readonly name: string }[]
  readonly rows: unknown[][]
}

interface Connection {
  query(statement: Statement & { rowMode: 'array' }): Promise<Result>
  release(destroy?: boolean): void
  on(event: 'error', listener: () => void): unknown
  off(event: 'error', listener: () => void): unknown
}

/** The part of pg's `Pool` that is used, so that its types need not be installed. */
export interface Pool {
  readonly totalCount: number
  connect(): Promise<Connection>
  on(event: 'error', listener: () => void): unknown
  end(): Promise<void>
}

/** How long a statement that nobody waits for may go on, and how long its cancellation may take. */
const GRACE = 1000

const isPool = rule('a pg Pool', (value) => isObject(value) && 'totalCount' in value && 'connect' in value)

export function sharedPool(source: ClientSource<Pool>): SharedClient<Pool> {
  return new SharedClient('postgresStore', source, isPool, {
    // Unheard, the loss of an idle connection would end the process.
    adopt: (pool) => pool.on('error', ignore),
    // The pool waits for ever for a connection that is being made to a silent server.
    dispose: (pool) => within(3 * GRACE, pool.end()),
  })
}

// By SQLSTATE. A statement that the server answers with an error has been rolled back.
const SETUP_FAULTS = /^(28|3D|3F|42|0A)/
/** Such as a view that cannot be written. When connecting, it means a database that is closed for now. */
const UNFIT_TABLE = '55000'
const REFUSALS = /^(40001|40P01|53|55P03|55006|57014|25006)/
/** The connection is unfit or ending, which may be just after the commit. */
const BREAKDOWNS = /^(08|25|26|40|55|57|58|72|F0|HV|XX)/
/** A type may refuse a value with any state, such as that of a syntax error. */
const READING_A_VALUE = /^unnamed portal parameter \$/m

function sqlState(error: unknown): string {
  return propertyOf(error, 'severity') === undefined ? '' : String(propertyOf(error, 'code'))
}

function judged(error: unknown): unknown {
  const state = sqlState(error)
  if (REFUSALS.test(state)) return blame(error, 'unapplied')
  if (!state.startsWith('57') && READING_A_VALUE.test(String(propertyOf(error, 'where')))) return blame(error, 'final')
  if (SETUP_FAULTS.test(state) || state === UNFIT_TABLE) return misconfigured(error)
  // What is left is a row's fault: a bad value, a constraint, or a trigger with a state of its own.
  return blame(error, state === '' || BREAKDOWNS.test(state) ? 'ambiguous' : 'final')
}

export const isRowFault = (error: unknown) => faultOf(error) === 'final'

/** Runs one statement, which is its own transaction. */
export async function run(pool: Pool, statement: Statement, signal?: AbortSignal): Promise<Result> {
  const connection = await pool.connect().catch((error) => {
    throw SETUP_FAULTS.test(sqlState(error)) ? misconfigured(error) : blame(error, 'unapplied')
  })
  let isBroken = false
  let stopListening: (() => void) | undefined
  connection.on('error', ignore)
  try {
    // A call that timed out in the pool's queue must not land after the key's next write.
    signal?.throwIfAborted()
    const answer = connection.query({ ...statement, rowMode: 'array' })
    const aborted = new Promise<void>((resolve) => {
      stopListening = signal && onAbort(signal, resolve)
    })
    await Promise.race([answer, aborted])
    if (!signal?.aborted || (await within(GRACE, answer))) return await answer
    // Otherwise a lock or a dead network would keep the connection from the pool, and the write could land much later.
    isBroken = true
    await cancel(connection as Backend, GRACE)
    throw signal.reason
  } catch (error) {
    if (error === signal?.reason) throw error
    const failure = judged(error)
    isBroken = faultOf(failure) === 'ambiguous'
    throw failure
  } finally {
    stopListening?.()
    connection.release(isBroken)
    if (!isBroken) connection.off('error', ignore)
  }
}
