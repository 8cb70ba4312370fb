import { normalize, resolve } from 'node:path'
import { fileURLToPath } from 'node:url'
import { checkOptions, checkValue, invalidOption, is } from '../../table/options.js'
import { type FieldKey, type KeyField, type KeyOption, keyedBy } from '../record-key.js'
import type { InputStream, OutputStream } from '../stream.js'
import type { Encoding } from './charset.js'
import type { FormatName } from './format.js'
import { EXTENSIONS, formatOfName, isGzipName } from './formats.js'
import { checkFit, hasColumns, keyColumnOf, RULES, type SourceOptions } from './options.js'
import { readFile } from './read-file.js'
import { writeFile } from './write-file.js'

type AnyRecord = Record<string, unknown>

interface UnkeyedOptions<V> {
  /** Defaults to what the extension says: .ndjson or .jsonl, .csv, .tsv, or .json for one array, each also with .gz. */
  format?: FormatName
  /** Checks and types each record that is read. If it throws, the record is a bad one. */
  parse?(record: AnyRecord): V
  /** Keeps reading as the file grows or is rotated, and never ends. Not for a JSON array. */
  follow?: boolean
  /** The columns to write to CSV or TSV. Defaults to the fields of the first record. */
  columns?: readonly string[]
  /** For reading a file with no byte-order mark. Defaults to UTF-8, UTF-16, or Windows-1252 where that is evident. */
  encoding?: Encoding
  /** What separates the columns of CSV or TSV. Defaults to what the file shows, or for writing to a comma or a tab. */
  delimiter?: string
  /** The line, from 1, that the header of CSV or TSV is on. Defaults to the first that is not evidently a title. */
  headerLine?: number
}

export interface FileStreamOptions<V = unknown> extends UnkeyedOptions<V> {
  /** Taken from the record that `parse` returns. */
  key?: KeyOption<V>
}

export interface FileStream<V = unknown, K = unknown> extends InputStream<V, K>, OutputStream<V> {}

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
  checkOptions(`fileStream "${name}"`, options, RULES)
  return fileStreamOf(name, options)
}

/** Takes options that have been checked, and some that are not public. */
export function fileStreamOf(
  name: string,
  options: SourceOptions & Pick<FileStreamOptions, 'follow' | 'columns'>,
): FileStream {
  const owner = `fileStream "${name}"`
  const { key, parse, follow = false, format = formatOf(owner, name), encoding, delimiter, headerLine = 1 } = options
  checkFit(owner, format, options)
  const file = { name, path: resolve(name) }
  const settings = { ...options, format, keyColumn: keyColumnOf(options) }
  const output = { file, format, delimiter, columns: options.columns && [...options.columns], gzip: isGzipName(name) }
  return keyedBy<FileStream>(key, {
    name,
    resumable: true,
    textOnly: hasColumns(format) && !parse,
    read: (request) => readFile({ file, settings, key, parse, follow }, request),
    async write({ checkpoint }) {
      if ((encoding ?? 'utf-8') === 'utf-8' && headerLine === 1) return writeFile(output, checkpoint)
      throw invalidOption(owner, 'encoding and headerLine are for reading; a file is written as UTF-8, header first')
    },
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
  const format = formatOfName(name)
  if (format) return format
  const known = Object.keys(EXTENSIONS).join(', ')
  throw invalidOption(owner, `the extension is not one of ${known}, so format must be given: ${RULES.format.expected}`)
}
