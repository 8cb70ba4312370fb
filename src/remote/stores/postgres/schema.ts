import { showKey } from '../../../table/errors.js'
import { misconfigured } from '../faults.js'
import { type Pool, run } from './pool.js'

export interface Column {
  readonly name: string
  readonly quoted: string
  /** Without a length, because a cast to varchar(5) would cut off what an assignment refuses. */
  readonly type: string
  readonly isNumber: boolean
  readonly isJson: boolean
  /** Computed by the server, and never written. */
  readonly isGenerated: boolean
  /** Drawn from a sequence when the row is made, so a put of an existing row leaves it alone. */
  readonly isSerial: boolean
}

export interface Schema {
  readonly table: string
  readonly keys: readonly Column[]
  /** True if a key is an array, with a value for each of `keys`. */
  readonly isComposite: boolean
  /** Those that are not part of the key, by name. */
  readonly fields: ReadonlyMap<string, Column>
}

export const quote = (identifier: string) => `"${identifier.replaceAll('"', '""')}"`

const COLUMNS = `
  WITH RECURSIVE typed (attnum, type) AS (
    SELECT attnum, atttypid FROM pg_attribute WHERE attrelid = $1::regclass AND attnum > 0 AND NOT attisdropped
    UNION ALL
    SELECT attnum, typbasetype FROM typed JOIN pg_type ON pg_type.oid = type WHERE typtype = 'd'
  )
  SELECT attname::text, format_type(type, -1), concat(attgenerated, attidentity),
    (pg_get_serial_sequence($1::regclass::text, attname) IS NOT NULL)::text
  FROM typed JOIN pg_type ON pg_type.oid = type AND typtype <> 'd'
  JOIN pg_attribute ON attrelid = $1::regclass AND pg_attribute.attnum = typed.attnum
  ORDER BY typed.attnum`

const NUMBERS = new Set(['smallint', 'integer', 'bigint', 'numeric', 'real', 'double precision'])

export async function readSchema(pool: Pool, table: string, key: string | readonly string[]): Promise<Schema> {
  const { rows } = await run(pool, { text: COLUMNS, values: [table] })
  const fields = new Map<string, Column>()
  for (const [name = '', type = '', generated, serial] of rows as string[][]) {
    const [isNumber, isJson] = [NUMBERS.has(type), type === 'json' || type === 'jsonb']
    const isGenerated = generated !== '' && generated !== 'd'
    fields.set(name, { name, quoted: quote(name), type, isNumber, isJson, isGenerated, isSerial: serial === 'true' })
  }
  const keys = [key].flat().map((name) => {
    const column = fields.get(name)
    if (column) return column
    const known = [...fields.keys()].map(showKey).join(', ')
    throw misconfigured(new Error(`the key ${showKey(name)} is not among the columns of ${table}: ${known}`))
  })
  for (const { name } of keys) fields.delete(name)
  return { table, keys, isComposite: typeof key !== 'string', fields }
}
