import { isRetriable } from '../../../remote/stores/faults.js'
import { type Pool, run } from '../../../remote/stores/postgres/pool.js'
import { quote, readSchema } from '../../../remote/stores/postgres/schema.js'
import { ignore } from '../../../table/awaitable.js'
import { within } from '../../../table/clock.js'
import { requireDriver } from '../../../table/driver.js'
import { showKey } from '../../../table/errors.js'
import { UsageError } from '../../errors.js'
import { formatCount } from '../../format.js'
import { KEY_REMEDY, requireField } from '../fields.js'
import { comparisonFor } from './postgres-keys.js'
import { type Connect, recordOfJson } from './store.js'

const pg = requireDriver<typeof import('pg')>('postgres', 'pg')

const CLOSING_TIME = 3000

/** Not `postgresStore`, which compares keys by their column's type, so that "007" would find 7. */
export const connect: Connect = async (address, flags, timeout) => {
  const [schema, name] = [address.parameter('schema'), address.parameter('table')]
  if (!name) throw new UsageError("--table must name the table, as in 'postgres://user@host/db?table=members'")
  const table = (schema ? [schema, name] : [name]).map(quote).join('.')
  const config = { connectionString: address.without('schema', 'table'), connectionTimeoutMillis: timeout }
  const pool = new pg.Pool({ ...config, max: flags.concurrency }).on('error', ignore) as unknown as Pool
  // The address may leave any of these to PGHOST and its like.
  const { host, port, database, user } = new pg.Client(config)
  const columns = (await readSchema(pool, table, [])).fields
  const fields = [...columns.keys()]
  const key = requireField(flags.on.key, fields, `The table ${table}`, KEY_REMEDY)
  const { condition, couldMatch } = comparisonFor(quote(key), columns.get(key)?.type ?? '')
  // As JSON, a row keeps its numbers' digits and its dates' days. Rows have no order, so the least one is taken.
  const text = `SELECT ${quote(key)}::text, min(row_to_json(t.*)::text COLLATE "C"), count(*)::text
    FROM ${table} AS t WHERE ${condition} GROUP BY 1`
  let repeated: { count: number; first: string } | undefined

  return {
    key,
    fields,
    identity: [host, port, database, table, key, address.parameter('options') ?? process.env.PGOPTIONS],
    credentials: user,
    read: {
      isRetriable,
      close: () => within(CLOSING_TIME, pool.end()),
      async getAll(keys, { signal }) {
        const asked = new Set(keys.filter(couldMatch))
        if (asked.size === 0) return []
        const { rows } = await run(pool, { text, values: [[...asked]] }, signal)
        const found = (rows as [string, string, string][]).filter(([spelled]) => asked.has(spelled))
        for (const [spelled] of found.filter(([, , count]) => count !== '1')) {
          repeated ??= { count: 0, first: showKey(spelled) }
          repeated.count++
        }
        return found.map(([spelled, json]) => [spelled, recordOfJson(json)] as const)
      },
    },
    warnings() {
      if (!repeated) return []
      const keys = `${formatCount(repeated.count, 'duplicate key')} among those asked, such as ${repeated.first}`
      return [`The table ${table} has ${keys}; the row whose JSON sorts first was used`]
    },
  }
}
