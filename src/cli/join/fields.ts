import { Malformed } from '../../streams/file/format.js'
import { JsonNumber } from '../../streams/file/json-number.js'
import { MAX_COLUMNS } from '../../streams/file/limits.js'
import { matchColumn } from '../../streams/file/match-column.js'
import { kindOf, messageOf, showKey } from '../../table/errors.js'
import { UsageError } from '../errors.js'
import { formatNumber } from '../format.js'

export type Row = Record<string, unknown>

const MAX_SHOWN = 30

/** The row's own spelling of a name, if it has such a field. */
export function fieldIn(row: Row, name: string): string | undefined {
  return Object.hasOwn(row, name) ? name : matchColumn(name, Object.keys(row))
}

/** A value as a key. One that is missing or blank is none, and so is an array or an object. */
export function keyText(value: unknown): string | undefined {
  if (typeof value === 'string') return value.trim() === '' ? undefined : value
  const isScalar = typeof value === 'number' || typeof value === 'boolean' || value instanceof JsonNumber
  return isScalar ? String(value) : undefined
}

export function keyOf(row: Row, name: string): string | undefined {
  const field = fieldIn(row, name)
  const value = field === undefined ? undefined : row[field]
  const key = keyText(value)
  if (key !== undefined || typeof value !== 'object' || value === null) return key
  throw new Malformed(`the key ${showKey(field)} must be text or a number, but is ${kindOf(value)}`)
}

export function setField(row: Row, name: string, value: unknown): void {
  if (name !== '__proto__') row[name] = value
  else Object.defineProperty(row, name, { value, enumerable: true, writable: true, configurable: true })
}

export function checkFieldCount(count: number, owner: string): void {
  if (count > MAX_COLUMNS) throw new Error(`${owner} has more than ${formatNumber(MAX_COLUMNS)} different fields`)
}

export function noSuchField(name: string, fields: Iterable<string>, owner: string, remedy = ''): UsageError {
  const all = [...fields]
  const shown = all.slice(0, MAX_SHOWN).map(showKey).join(', ') + (all.length > MAX_SHOWN ? ', …' : '')
  return new UsageError(`${owner} has no field ${showKey(name)}; it has ${shown || 'none'}${remedy}`)
}

/** The one of `fields` that the user means by `name`. */
export function requireField(name: string, fields: readonly string[], owner: string, remedy = ''): string {
  let found: string | undefined
  try {
    found = matchColumn(name, fields)
  } catch (cause) {
    throw new UsageError(`${owner}: ${messageOf(cause)}`, { cause })
  }
  if (found === undefined) throw noSuchField(name, fields, owner, remedy)
  return found
}

export const KEY_REMEDY = '; name its key as in --on FIELD=KEY'
