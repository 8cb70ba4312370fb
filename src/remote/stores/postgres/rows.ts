import { type ErrorCode, kindOf, SidetableError, showKey } from '../../../table/errors.js'
import { lostInJson } from '../../../table/json.js'
import { asBuffer, bytesToText, encodeKey } from '../../../table/keys.js'
import { isObject } from '../../../table/options.js'
import { checkPatch } from '../../../table/patch.js'
import type { Column, Schema } from './schema.js'

export interface Cell {
  readonly kind: 'set' | 'increment'
  readonly value: unknown
}

/** One key's part of a statement, checked against the table's columns. */
export interface Row<K = unknown> {
  readonly key: K
  readonly keyValues: readonly unknown[]
  /** Every process locks rows in this order, so that two batches cannot deadlock. */
  readonly order: string
  readonly cells: Map<Column, Cell>
}

export function keyRow<K>({ keys, isComposite }: Schema, key: K): Row<K> {
  const parts: unknown = isComposite ? key : [key]
  const isPart = (part: unknown) => typeof part !== 'object' || part instanceof Uint8Array
  if (!Array.isArray(parts) || parts.length !== keys.length || !parts.every(isPart)) {
    const expected = isComposite ? 'an array with a value for each' : 'a value'
    const columns = keys.map(({ quoted }) => quoted).join(', ')
    throw new SidetableError('INVALID_KEY', `a key must be ${expected} of ${columns}, but got ${showKey(key)}`)
  }
  const keyValues = keys.map((column, index) => bound(column, parts[index], 'INVALID_KEY'))
  return { key, keyValues, order: encodeKey(keyValues.map(String)), cells: new Map() }
}

export function recordRow<K>(schema: Schema, key: K, record: unknown): Row<K> {
  if (!isObject(record)) throw new SidetableError('INVALID_VALUE', `a row must be an object, but got ${kindOf(record)}`)
  const row = keyRow(schema, key)
  for (const [name, value] of Object.entries(record)) {
    if (value === undefined || repeatsKey(schema, row, name, value, 'INVALID_VALUE')) continue
    const column = columnOf(schema, name, 'INVALID_VALUE')
    // A row that was read has them, and must be fit to be put back.
    if (!column.isGenerated) row.cells.set(column, { kind: 'set', value: bound(column, value, 'INVALID_VALUE') })
  }
  return row
}

export function patchRow<K>(schema: Schema, key: K, patch: unknown): Row<K> {
  checkPatch(patch)
  const row = keyRow(schema, key)
  const add = (kind: Cell['kind'], name: string, value: unknown) => {
    const column = columnOf(schema, name, 'INVALID_UPDATE')
    if (column.isGenerated) throw new SidetableError('INVALID_UPDATE', `the server computes ${column.quoted}`)
    if (kind === 'increment' && !column.isNumber) {
      throw new SidetableError('INVALID_UPDATE', `cannot increment ${column.quoted}, whose type is ${column.type}`)
    }
    row.cells.set(column, { kind, value: bound(column, value, 'INVALID_UPDATE') })
  }
  for (const [name, value] of Object.entries(patch.set ?? {})) {
    if (!repeatsKey(schema, row, name, value, 'INVALID_UPDATE')) add('set', name, value)
  }
  for (const [name, step] of Object.entries(patch.increment ?? {})) add('increment', name, step)
  for (const name of patch.unset ?? []) if (!isUnknown(schema, name)) add('set', name, null)
  return row
}

const isUnknown = ({ keys, fields }: Schema, name: string) =>
  !fields.has(name) && !keys.some((key) => key.name === name)

function columnOf(schema: Schema, name: string, code: ErrorCode): Column {
  const column = schema.fields.get(name)
  if (column) return column
  const problem = isUnknown(schema, name) ? `is not a column of ${schema.table}` : 'is part of the key'
  throw new SidetableError(code, `the field ${showKey(name)} ${problem}`)
}

function repeatsKey({ keys }: Schema, { keyValues }: Row, name: string, value: unknown, code: ErrorCode): boolean {
  const index = keys.findIndex((column) => column.name === name)
  if (index < 0) return false
  const spell = (item: unknown) => spelling(keys[index] as Column, item)
  // pg gives a date as a Date, which no key can be compared with.
  if (value instanceof Date || spell(value) === spell(keyValues[index])) return true
  throw new SidetableError(code, `the field ${showKey(name)} differs from the key`)
}

/** The same for a key and for what pg reads back: a number as text, a uuid in lower case, a char(n) padded. */
function spelling({ type, isNumber }: Column, value: unknown): string {
  if (value instanceof Uint8Array) return bytesToText(value)
  const text = String(value)
  if (isNumber) return text.replace(/^0+(?=\d)/, '').replace(/(\.\d*[1-9])0+$|\.0+$/, '$1')
  return type === 'bpchar' ? text.trimEnd() : type === 'uuid' || type === 'citext' ? text.toLowerCase() : text
}

function bound({ quoted, isJson }: Column, value: unknown, code: ErrorCode): unknown {
  const refuse = (problem: string) => new SidetableError(code, `${quoted}${problem}`)
  if (value === null) return null
  if (isJson) {
    const lost = lostInJson(value)
    if (lost) throw refuse(`${lost}, which JSON would change; convert it first`)
    // Left to pg, an array would become a PostgreSQL array, and a string would lose its quotes.
    return JSON.stringify(value)
  }
  const problem = unwritable(value)
  if (problem) throw refuse(problem)
  return value instanceof Uint8Array ? asBuffer(value) : value
}

/** PostgreSQL's limit for an array, which also ends a circle. */
const MAX_DIMENSIONS = 6

function unwritable(value: unknown, depth = 0): string | undefined {
  if (typeof value === 'string') return value.isWellFormed() ? undefined : ' holds a lone surrogate'
  if (Array.isArray(value)) {
    if (depth === MAX_DIMENSIONS) return ` has more than ${MAX_DIMENSIONS} dimensions`
    return value.map((item) => unwritable(item, depth + 1)).find(Boolean)
  }
  try {
    // pg falls back on this too, but where it would fail the whole batch, and pass for a lost connection.
    if (typeof value === 'object' && !ArrayBuffer.isView(value)) JSON.stringify(value)
    return undefined
  } catch {
    return ` holds ${kindOf(value)} that cannot be written`
  }
}
