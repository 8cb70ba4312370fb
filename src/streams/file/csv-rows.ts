import { type Charset, utf8 } from './charset.js'
import type { Head } from './head.js'

/** `charset` defaults to that of the file's start. */
export type RowParser = (bytes: Buffer, charset?: Charset) => string[][]

/** `padded` is the delimiter with the spaces that the file puts around it. */
export type RowParsers = (delimiter: string, padded?: string) => RowParser

export async function rowParsers(head: Head): Promise<RowParsers> {
  const { parse } = await import('csv-parse/sync')
  const lenient = { relax_column_count: true, relax_quotes: true, skip_empty_lines: true }
  const lineEnds = head.endsInReturn ? ['\r\n', '\n', '\r'] : ['\r\n', '\n']
  return (delimiter, padded = delimiter) => {
    const options = { delimiter: [...new Set([padded, delimiter])], record_delimiter: lineEnds, ...lenient }
    return (bytes, charset = head.charset) => parse(charset === utf8 ? bytes : charset.decode(bytes), options)
  }
}
