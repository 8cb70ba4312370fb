import type { InputStream } from '../stream.js'
import type { RecordOptions } from './batch-maker.js'
import type { FormatName, ReadSettings } from './format.js'
import type { Layout } from './layout.js'

/** A file or a pipe whose start has been looked at. */
export interface Source {
  readonly format: FormatName
  /** These two are for CSV and TSV, unless it is empty. The columns are in the header's order and spelling. */
  readonly delimiter: string | undefined
  readonly columns: readonly string[] | undefined
  /** A file's records can be resumed, and a pipe's read only once. A `key` that names a column is one of `columns`. */
  stream(options?: RecordOptions): InputStream
  /** Releases a pipe that was not read to its end. */
  close(): void
}

export type SourceSettings = Omit<ReadSettings, 'keyColumn' | 'likelyFormat' | 'isWestern'>

export function shapeOf({ format, header }: Layout): Pick<Source, 'format' | 'delimiter' | 'columns'> {
  return { format, delimiter: header?.delimiter, columns: header?.columns }
}
