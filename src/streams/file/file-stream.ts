import { extname, normalize, resolve } from 'node:path'
import { fileURLToPath } from 'node:url'
import { checkOptions, checkValue, invalidOption, is, isNameList, oneOf, rule } from '../../table/options.js'
import { type FieldKey, type KeyField, type KeyOption, keyedBy, keyRule, synchronousFunction } from '../record-key.js'
import type { InputStream, OutputStream } from '../stream.js'
import { delimited } from './csv.js'
import { jsonArray, ndjson } from './json.js'
import { readFile } from './read-file.js'
import { writeFile } from './write-file.js'

type FormatName = 'ndjson' | 'csv' | 'tsv' | 'json'
type AnyRecord = Record<string, unknown>

interface UnkeyedOptions<V> {
  /** Defaults to what the extension says: .ndjson or .jsonl, .csv, .tsv, or .json for one array. */
  format?: FormatName
  /** Checks and types each record that is read. If it throws, the record is a bad one. */
  parse?(record: AnyRecord): V
  /** Keeps reading as the file grows or is rotated, and never ends. Not for a JSON array. */
  follow?: boolean
  /** The columns to write to CSV or TSV. Defaults to the fields of the first record. */
  columns?: readonly string[]
}

export interface FileStreamOptions<V = unknown> extends UnkeyedOptions<V> {
  /** Taken from the record that `parse` returns. */
  key?: KeyOption<V>
}

export interface FileStream<V = unknown, K = unknown> extends InputStream<V, K>, OutputStream<V> {}

const FORMATS = { ndjson, csv: delimited(','), tsv: delimited('\t'), json: jsonArray }

const EXTENSIONS: Record<string, FormatName> = {
  '.ndjson': 'ndjson',
  '.jsonl': 'ndjson',
  '.csv': 'csv',
  '.tsv': 'tsv',
  '.json': 'json',
}

const RULES = {
  key: keyRule,
  format: oneOf(...Object.keys(FORMATS)),
  parse: synchronousFunction,
  follow: is.boolean,
  columns: rule('an array of one or more names, all different', isNameList),
}

/** A file of records, to read (and resume reading) or to write. */
export function fileStream<V = unknown>(
  path: string | URL,
  options?: UnkeyedOptions<V> & { key?: undefined },
): FileStream<V, undefined>
export function fileStream<V = AnyRecord, F extends KeyField<V> = KeyField<V>>(
  path: string | URL,
  options: UnkeyedOptions<V> & { key: F },
): FileStream<V, FieldKey<V, F>>
export function fileStream<V = AnyRecord, K = unknown>(
  path: string | URL,
  options: UnkeyedOptions<V> & { key: (value: NonNullable<V>) => K },
): FileStream<V, K>
export function fileStream<V = unknown>(path: string | URL, options: FileStreamOptions<V>): FileStream<V>
export function fileStream(path: string | URL, options: object = {}): FileStream {
  const name = nameOf(path)
  const owner = `fileStream "${name}"`
  checkOptions(owner, options, RULES)
  const { key, follow = false, columns, format = formatOf(owner, name) }: FileStreamOptions = options
  const { parse }: { parse?: (record: unknown) => unknown } = options
  const hasColumns = format === 'csv' || format === 'tsv'
  if (follow && format === 'json') throw invalidOption(owner, 'follow needs ndjson, csv or tsv, not a JSON array')
  if (columns && !hasColumns) throw invalidOption(owner, `columns is for csv and tsv, not ${format}`)

  const target = { file: { name, path: resolve(name) }, format: FORMATS[format] }
  const output = { ...target, columns: columns && [...columns] }
  return keyedBy<FileStream>(key, {
    name,
    resumable: true,
    textOnly: hasColumns && !parse,
    read: (request) => readFile({ ...target, key, parse, follow }, request),
    write: ({ checkpoint }) => writeFile(output, checkpoint),
  })
}

function nameOf(path: string | URL): string {
  if (!(path instanceof URL) && !/^[a-z][a-z\d+.-]+:\/\//i.test(String(path))) {
    checkValue('fileStream', 'the path', path, { ...is.text, expected: 'a non-empty string or a file URL' })
    return normalize(path)
  }
  try {
    return fileURLToPath(path)
  } catch {
    throw invalidOption('fileStream', 'the path must be a string or a file URL, but got a URL that names no local file')
  }
}

function formatOf(owner: string, name: string): FormatName {
  const format = EXTENSIONS[extname(name).toLowerCase()]
  if (format) return format
  const known = Object.keys(EXTENSIONS).join(', ')
  throw invalidOption(owner, `the extension is not one of ${known}, so format must be given: ${RULES.format.expected}`)
}
