import { type ErrorCode, messageOf, RecordNotFoundError, SidetableError } from '../../../table/errors.js'
import type { Key } from '../../../table/keys.js'
import { checkOptions, either, is, isNameList, required, rule } from '../../../table/options.js'
import { badResponse } from '../../answers.js'
import type { Call } from '../../functions.js'
import type { ClientSource } from '../client.js'
import { blame, isRetriable } from '../faults.js'
import { Outcomes, type RemoteStore, withoutPayload } from '../store.js'
import { isRowFault, type Pool, type Result, run, sharedPool } from './pool.js'
import { keyRow, patchRow, type Row, recordRow } from './rows.js'
import { quote, readSchema, type Schema } from './schema.js'
import { type Builder, insertIfAbsent, remove, select, update, upsert } from './statements.js'

export interface PostgresStoreOptions {
  /** An existing table or view, spelled as it is stored. */
  table: string
  /** Defaults to the search path. */
  schema?: string
  /** The key's column, or its columns, and then a key is an array in their order. */
  key: string | readonly string[]
}

const names = rule('an array of different names', isNameList)
const RULES = { table: required(is.text), schema: is.text, key: required(either(is.text, names)) }

/** The protocol counts a statement's values in 16 bits. */
const MAX_VALUES = 65_535

/** One kind of bulk call. */
interface Action<X, R> {
  rowOf<K>(schema: Schema, key: K, payload: X): Row<K>
  readonly build: Builder
  /** For a row that the server refuses. */
  readonly code: ErrorCode
  /** Notes the outcomes, and gives the rows that have to go again. */
  read?<K>(result: Result, rows: Row<K>[], outcomes: Outcomes<K, R>): Row<K>[]
}

/** The rows of an existing PostgreSQL table as records. */
export function postgresStore<K extends Key = string, V extends object = Record<string, unknown>>(
  source: ClientSource<Pool>,
  options: PostgresStoreOptions,
): RemoteStore<K, V> {
  const pool = sharedPool(source)
  checkOptions('postgresStore', options, RULES)
  const table = [options.schema ?? [], options.table].flat().map(quote).join('.')
  let schema: Schema

  async function inBulk<X, R>(action: Action<X, R>, entries: readonly (readonly [K, X])[], { signal }: Call) {
    const outcomes = new Outcomes<K, R>()
    const all = outcomes.prepare(entries, (key, payload) => action.rowOf(schema, key, payload))
    all.sort((a, b) => Number(a.order > b.order) - Number(a.order < b.order))

    // A refused statement has changed nothing, so its halves can be tried until the row at fault stands alone.
    async function send(rows: Row<K>[]): Promise<void> {
      if (rows.length === 0) return
      const statement = action.build(schema, rows)
      const halves = [rows.slice(0, rows.length >> 1), rows.slice(rows.length >> 1)]
      let again = halves
      try {
        if (statement.values.length <= MAX_VALUES) {
          const result = await run(pool.current, statement, signal)
          again = [action.read?.(result, rows, outcomes) ?? []]
        }
      } catch (error) {
        if (!isRowFault(error) && rows.length === entries.length) throw error
        if (!isRowFault(error) || rows.length === 1) {
          const failure = isRowFault(error)
            ? new SidetableError(action.code, messageOf(error), { cause: error })
            : error
          for (const { key } of rows) outcomes.fail(key, failure)
          return
        }
      }
      for (const part of again) await send(part)
    }

    await send(all)
    return outcomes
  }

  return {
    async init() {
      const opened = await pool.acquire()
      try {
        schema = await readSchema(opened, table, options.key)
      } catch (error) {
        await pool.release()
        throw error
      }
    },
    close: () => pool.release(),
    isRetriable,
    getAll: (keys, call) => inBulk(GET as Action<undefined, V>, withoutPayload(keys), call),
    putAll: (entries, call) => inBulk(PUT, entries, call),
    updateAll: (entries, call) => inBulk(UPDATE, entries, call),
    deleteAll: (keys, call) => inBulk(DELETE, withoutPayload(keys), call),
    insert: async (key, value, call) => (await inBulk(INSERT, [[key, value]], call)).get(key),
  }
}

const PUT: Action<unknown, never> = { rowOf: recordRow, build: upsert, code: 'INVALID_VALUE' }
const INSERT: Action<unknown, never> = { ...PUT, build: insertIfAbsent }
const DELETE: Action<undefined, never> = { rowOf: keyRow, build: remove, code: 'STORE_FAILED' }

const GET: Action<undefined, unknown> = {
  rowOf: keyRow,
  build: select,
  code: 'INVALID_KEY',
  read({ fields, rows: found }, rows, outcomes) {
    const columns = fields.slice(1)
    for (const [index, ...cells] of found) {
      const { key } = rows[Number(index)] as (typeof rows)[number]
      const record = Object.fromEntries(columns.map(({ name }, column) => [name, cells[column]]))
      outcomes.set(key, outcomes.has(key) ? badResponse('several rows have this key') : record)
    }
    return []
  },
}

const UPDATE: Action<unknown, never> = {
  rowOf: patchRow,
  build: update,
  code: 'INVALID_UPDATE',
  read({ rows: found }, rows, outcomes) {
    const changed = new Map(found.map(([index, wasChanged]) => [Number(index), Number(wasChanged) === 1]))
    const passedOver = rows.filter((_, index) => changed.get(index) === false)
    rows.forEach(({ key }, index) => {
      if (!changed.has(index)) outcomes.fail(key, new RecordNotFoundError())
    })
    if (passedOver.length < rows.length) return passedOver
    for (const { key } of rows)
      outcomes.fail(key, blame(new Error('a trigger or policy left the row as it was'), 'final'))
    return []
  },
}
