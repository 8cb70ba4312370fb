import { isDelimiter } from '../../streams/file/csv-dialect.js'
import { Malformed } from '../../streams/file/format.js'
import { JsonNumber } from '../../streams/file/json-number.js'
import { openSource } from '../../streams/file/open-source.js'
import { hasColumns, RULES } from '../../streams/file/options.js'
import type { Source } from '../../streams/file/source.js'
import type { InputStream } from '../../streams/stream.js'
import { kindOf } from '../../table/errors.js'
import { isPlainObject } from '../../table/options.js'
import { UsageError } from '../errors.js'
import { formatCount } from '../format.js'
import { StatusLine } from '../status-line.js'
import { withFlags } from './advice.js'
import { checkFieldCount, fieldIn, KEY_REMEDY, keyOf, noSuchField, type Row, requireField } from './fields.js'
import { flagOf, type JoinFlags, type Side } from './flags.js'

export interface KeyedRow {
  readonly row: Row
  readonly key: string | undefined
}

export const isStandardInput = (path: string) => path === '-' || path === '/dev/stdin'

export function checkDelimiter(flag: string, delimiter: string | undefined): void {
  if (delimiter === undefined || isDelimiter(delimiter)) return
  throw new UsageError(`${flag} must be ${RULES.delimiter.expected}`)
}

/** The input or a table, as a file or a pipe of rows with their keys. */
export class RowFile {
  readonly stream: InputStream<KeyedRow>
  /** The header's or, in JSON, those of the rows that have been read. */
  readonly fields: Set<string>
  readonly #remedy: string
  #lacksKey: boolean | undefined

  static async open(path: string, side: Side, key: string, flags: JoinFlags): Promise<RowFile> {
    const settings = {
      format: flags[`${side}Format`],
      encoding: flags[`${side}Encoding`],
      delimiter: flags[`${side}Delimiter`],
      headerLine: flags[`${side}HeaderLine`],
    }
    checkDelimiter(`--${side}-delimiter`, settings.delimiter)
    const name = isStandardInput(path) ? 'standard input' : path
    const source = await openSource(path, { ...settings, exactNumbers: true, likelyColumn: key }).catch((error) => {
      throw withFlags(error, side)
    })
    const misplaced = ([`${side}Delimiter`, `${side}HeaderLine`] as const).find((flag) => flags[flag] !== undefined)
    if (misplaced && !hasColumns(source.format)) {
      throw new UsageError(`${flagOf(misplaced)} is for CSV and TSV, but ${name} is ${source.format}`)
    }
    return new RowFile(name, source, side, key)
  }

  private constructor(
    readonly name: string,
    readonly source: Source,
    readonly side: Side,
    /** Spelled as in the header, if there is one. */
    readonly key: string,
  ) {
    const { columns } = source
    const title = columns?.length === 1 ? `; if that is a title, give --${side}-header-line` : ''
    this.#remedy = title || (side === 'table' ? KEY_REMEDY : '')
    if (columns) this.key = requireField(key, columns, name, this.#remedy)
    this.fields = new Set(columns)
    const parse = (row: unknown): KeyedRow => {
      if (isPlainObject(row)) return { row, key: keyOf(row, this.key) }
      throw new Malformed(
        `the record must be an object, but is ${row instanceof JsonNumber ? 'a number' : kindOf(row)}`,
      )
    }
    this.stream = source.stream({ parse }) as InputStream<KeyedRow>
  }

  /** Takes note of a row's fields. */
  learn(row: Row): void {
    if (this.source.columns) return
    if (this.#lacksKey !== false) this.#lacksKey = fieldIn(row, this.key) === undefined
    for (const field of Object.keys(row)) this.fields.add(field)
    checkFieldCount(this.fields.size, this.name)
  }

  /** Throws if there were rows, and none had the key's field. */
  checkKey(): void {
    if (this.#lacksKey) throw noSuchField(this.key, this.fields, this.name, this.#remedy)
  }

  /** Reads it to the end, a batch at a time. */
  async scan(take?: (rows: KeyedRow[]) => Promise<void>): Promise<void> {
    const line = process.stderr.isTTY && process.env.TERM !== 'dumb' ? new StatusLine() : undefined
    let count = 0
    try {
      for await (const rows of valuesOf(this.stream)) {
        for (const { row } of rows) this.learn(row)
        await take?.(rows)
        count += rows.length
        line?.draw(`Reading ${this.name}: ${formatCount(count, 'row')}`)
      }
    } catch (error) {
      throw withFlags(error, this.side)
    } finally {
      line?.close()
    }
    this.checkKey()
  }
}

/** A stream's values in batches, outside a job. A broken record is thrown. */
export async function* valuesOf<V>(stream: InputStream<V>): AsyncGenerator<V[]> {
  const request = { partition: 0, checkpoint: undefined, sideInput: false, signal: new AbortController().signal }
  for await (const { records } of stream.read(request)) {
    yield records.map((record) => {
      if (record.error) throw record.error
      return record.value
    })
  }
}
