import { CsvDecoder } from './csv-decoder.js'
import { CsvEncoder } from './csv-encoder.js'
import { dialectProblem } from './csv-header.js'
import type { Format } from './format.js'
import { isEmptyRow, quotedLineFraming } from './line-framing.js'

/** CSV or TSV. The libraries are loaded on first use, so that other programs do not pay for them. */
export function delimited(delimiter: string): Format {
  return {
    framing: quotedLineFraming(delimiter),
    async decoder() {
      const { parse } = await import('csv-parse/sync')
      const lenient = { relax_column_count: true, relax_quotes: true, skip_empty_lines: true }
      const options = { delimiter, record_delimiter: ['\r\n', '\n'], ...lenient }
      return new CsvDecoder(delimiter, (bytes) => parse(bytes, options))
    },
    async encoder({ columns }) {
      const { stringify } = await import('csv-stringify/sync')
      const allQuoted = (cells: string[]) => stringify([cells], { delimiter, quoted: true, quoted_empty: true })
      const formatRow = (cells: string[]) => {
        // The library sets itself up anew for each call, so it gets only the rows that may need quotes.
        const plain = cells.every((cell) => !/["\r\n]/.test(cell) && !cell.includes(delimiter))
        if (!plain) return stringify([cells], { delimiter, quoted_match: /[\r\n]/ })
        const line = cells.join(delimiter)
        // Without quotes, it would be passed over when read.
        return isEmptyRow(line, 0, line.length, delimiter) ? allQuoted(cells) : `${line}\n`
      }
      const formatHeader = (cells: string[]) => {
        const line = formatRow(cells)
        return dialectProblem(line.slice(0, -1), delimiter) ? allQuoted(cells) : line
      }
      return new CsvEncoder(columns, formatHeader, formatRow)
    },
  }
}
