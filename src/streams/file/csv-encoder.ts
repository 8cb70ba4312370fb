import { kindOf, showKey } from '../../table/errors.js'
import { isObject } from '../../table/options.js'
import type { Encoder } from './format.js'
import { JsonNumber, toJson } from './json-number.js'

// Some spreadsheets also take the full-width forms of = + - and @.
const FORMULA = /^[=+\-@\t\r\uff1d\uff0b\uff0d\uff20]/
// Also as other countries write them: -1.234,5 and -5%.
const SIGNED_NUMBER = /^[+-][\d.,]*\d\.?(e[+-]?\d+)?%?$/i

/** Writes objects as rows, under a header that the first of them gives unless the columns are known. */
export class CsvEncoder implements Encoder {
  #known: ReadonlySet<string>

  constructor(
    public columns: readonly string[] | undefined,
    readonly formatHeader: (cells: string[]) => string,
    readonly formatRow: (cells: string[]) => string,
  ) {
    this.#known = new Set(columns)
  }

  begin(): string {
    return this.columns ? this.formatHeader(this.columns.map(toCell)) : ''
  }

  encode(record: unknown): string {
    if (!isObject(record) || Symbol.iterator in record) {
      throw new TypeError(`a row must be an object with a field for each column, but got ${kindOf(record)}`)
    }
    const fields = Object.keys(record)
    if (this.columns) {
      const stray = fields.find((field) => !this.#known.has(field) && record[field] !== undefined)
      if (stray === undefined) return this.#row(record, this.columns)
      const columns = this.columns.map(showKey).join(', ')
      throw new TypeError(`the field ${showKey(stray)} is not among the columns ${columns}; list them all in "columns"`)
    }
    if (fields.length === 0) throw new TypeError('the first row names the columns, but it has no fields')
    const text = this.formatHeader(fields.map(toCell)) + this.#row(record, fields)
    this.columns = fields
    this.#known = new Set(fields)
    return text
  }

  end(): string {
    return ''
  }

  #row(record: Record<string, unknown>, columns: readonly string[]): string {
    return this.formatRow(columns.map((column) => (Object.hasOwn(record, column) ? toCell(record[column]) : '')))
  }
}

function toCell(value: unknown): string {
  if (value === null || value === undefined) return ''
  if (typeof value === 'number' || typeof value === 'bigint' || typeof value === 'boolean') return String(value)
  if (value instanceof JsonNumber) return value.text
  if (value instanceof Date) return value.toISOString()
  const text = typeof value === 'string' ? value : toJson(value)
  if (!text.isWellFormed()) throw new TypeError('UTF-8 cannot hold text with half of a surrogate pair')
  return FORMULA.test(text) && !SIGNED_NUMBER.test(text) ? `'${text}` : text
}
