import { ignore } from '../../../table/awaitable.js'
import { propertyOf } from '../../../table/errors.js'
import { isObject, rule } from '../../../table/options.js'
import { type ClientSource, requireDriver, SharedClient } from '../client.js'
import { blame, misconfigured } from '../faults.js'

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

const isPool = rule('a pg Pool', (value) => isObject(value) && 'totalCount' in value && 'connect' in value)

export function sharedPool(source: ClientSource<Pool>): SharedClient<Pool> {
  return new SharedClient('postgresStore', source, isPool, {
    // Unheard, the loss of an idle connection would end the process.
    adopt: (pool) => pool.on('error', ignore),
    dispose: (pool) => pool.end(),
  })
}

// By SQLSTATE. A statement that the server answers with an error has been rolled back.
const ROW_FAULTS = /^(21|22|23|27|44|54|P0)/
const SETUP_FAULTS = /^(28|3D|3F|42|0A)/
const REFUSALS = /^(40001|40P01|53|55P03|55006|57014|57P03|25006)/
/** The connection is ending, which may be just after the commit. */
const ENDINGS = /^(08|40003|57P|58|XX)/

export function sqlState(error: unknown): string {
  return propertyOf(error, 'severity') === undefined ? '' : String(propertyOf(error, 'code'))
}

export const isRowFault = (error: unknown) => ROW_FAULTS.test(sqlState(error))

/** Runs one statement, which is its own transaction. */
export async function run(pool: Pool, statement: Statement, signal?: AbortSignal): Promise<Result> {
  const connection = await pool.connect().catch((error) => {
    throw SETUP_FAULTS.test(sqlState(error)) ? misconfigured(error) : blame(error, 'unapplied')
  })
  let isBroken = false
  connection.on('error', ignore)
  try {
    // A call that timed out in the pool's queue must not land after the key's next write.
    signal?.throwIfAborted()
    return await connection.query({ ...statement, rowMode: 'array' })
  } catch (error) {
    if (error === signal?.reason) throw error
    const state = sqlState(error)
    isBroken = state === '' || ENDINGS.test(state)
    if (SETUP_FAULTS.test(state)) throw misconfigured(error)
    throw blame(error, isBroken ? 'ambiguous' : REFUSALS.test(state) ? 'unapplied' : 'final')
  } finally {
    connection.release(isBroken)
    if (!isBroken) connection.off('error', ignore)
  }
}
