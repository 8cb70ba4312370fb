import type { Statement } from './pool.js'
import type { Row } from './rows.js'
import type { Column, Schema } from './schema.js'

/** Builds one statement for many rows. A result row begins with the index of the row that it answers. */
export type Builder = (schema: Schema, rows: readonly Row[]) => Statement

class Values {
  readonly values: unknown[] = []

  bind(value: unknown, { type }: Column): string {
    return `$${this.values.push(value)}::${type}`
  }

  /** The rows as a table `given (i, k0, …)`. The server matches keys, so it does not matter how pg spells them. */
  given({ keys }: Schema, rows: readonly Row[], extra?: { names: string[]; of(row: Row): string[] }): string {
    const keyOf = (row: Row) => keys.map((column, index) => this.bind(row.keyValues[index], column))
    const tuples = rows.map((row, index) => `(${[index, ...keyOf(row), ...(extra?.of(row) ?? [])].join()})`)
    const names = ['i', ...keys.map((_, index) => `k${index}`), ...(extra?.names ?? [])]
    return `(VALUES ${tuples.join()}) given (${names.join()})`
  }
}

const matching = ({ keys }: Schema, other: string) =>
  keys.map(({ quoted }, index) => `target.${quoted} = ${other}.k${index}`).join(' AND ')

const list = (columns: readonly Column[]) => columns.map(({ quoted }) => quoted).join()

const columnsIn = (rows: readonly Row[]) => [...new Set(rows.flatMap(({ cells }) => [...cells.keys()]))]

function lock(schema: Schema, given: string, strength: string): string {
  const found = `SELECT given.* FROM ${given} JOIN ${schema.table} target ON ${matching(schema, 'given')}`
  return `WITH sidetable_locked AS (${found} ORDER BY given.i FOR ${strength} OF target)`
}

export const select: Builder = (schema, rows) => {
  const bound = new Values()
  const from = `${bound.given(schema, rows)} JOIN ${schema.table} target ON ${matching(schema, 'given')}`
  return { text: `SELECT given.i, target.* FROM ${from}`, values: bound.values }
}

export const remove: Builder = (schema, rows) => {
  const bound = new Values()
  const deletion = `DELETE FROM ${schema.table} target USING sidetable_locked locked WHERE ${matching(schema, 'locked')}`
  return { text: `${lock(schema, bound.given(schema, rows), 'UPDATE')} ${deletion}`, values: bound.values }
}

function insertion(schema: Schema, rows: readonly Row[], onConflict: string): Statement {
  const { table, keys } = schema
  const bound = new Values()
  const columns = columnsIn(rows)
  const tupleOf = ({ keyValues, cells }: Row) => [
    ...keys.map((column, index) => bound.bind(keyValues[index], column)),
    ...columns.map((column) => (cells.has(column) ? bound.bind(cells.get(column)?.value, column) : 'DEFAULT')),
  ]
  const tuples = rows.map((row) => `(${tupleOf(row).join()})`).join()
  const insert = `INSERT INTO ${table} (${list([...keys, ...columns])}) OVERRIDING SYSTEM VALUE VALUES ${tuples}`
  return { text: `${insert} ON CONFLICT (${list(keys)}) DO ${onConflict}`, values: bound.values }
}

export const insertIfAbsent: Builder = (schema, rows) => insertion(schema, rows, 'NOTHING')

export const upsert: Builder = (schema, rows) => {
  const replaced = [...schema.fields.values()].filter(({ isGenerated, isSerial }) => !isGenerated && !isSerial)
  const assignments = replaced.map(({ quoted }) => `${quoted} = EXCLUDED.${quoted}`)
  return insertion(schema, rows, replaced.length > 0 ? `UPDATE SET ${assignments.join()}` : 'NOTHING')
}

const [KEEP, SET, INCREMENT] = ['0', '1', '2']

/** Answers for each row that exists, with whether it was changed. Of two keys that name one row, only one is. */
export const update: Builder = (schema, rows) => {
  const bound = new Values()
  const columns = columnsIn(rows)
  const cellOf = ({ cells }: Row, column: Column) => {
    const cell = cells.get(column)
    return cell ? [cell.kind === 'set' ? SET : INCREMENT, bound.bind(cell.value, column)] : [KEEP, 'NULL']
  }
  const given = bound.given(schema, rows, {
    names: columns.flatMap((_, index) => [`m${index}`, `v${index}`]),
    of: (row) => columns.flatMap((column) => cellOf(row, column)),
  })
  const locked = lock(schema, given, 'NO KEY UPDATE')
  if (columns.length === 0) return { text: `${locked} SELECT i, 1 FROM sidetable_locked`, values: bound.values }
  const assignments = columns.map(({ quoted, isNumber }, index) => {
    const [old, value] = [`target.${quoted}`, `locked.v${index}`]
    const increment = isNumber ? ` WHEN ${INCREMENT} THEN COALESCE(${old}, 0) + ${value}` : ''
    return `${quoted} = CASE locked.m${index} WHEN ${SET} THEN ${value}${increment} ELSE ${old} END`
  })
  const change = `UPDATE ${schema.table} target SET ${assignments.join()} FROM sidetable_locked locked`
  // Counting takes every lock before the first change. A row that was changed already could not be locked again.
  const condition = `(SELECT count(*) FROM sidetable_locked) > 0 AND ${matching(schema, 'locked')}`
  const changed = `sidetable_changed AS (${change} WHERE ${condition} RETURNING locked.i)`
  const answer = 'SELECT i, (i IN (SELECT i FROM sidetable_changed))::int FROM sidetable_locked'
  return { text: `${locked}, ${changed} ${answer}`, values: bound.values }
}
