import { CsvDecoder } from './csv-decoder.js'
import { CsvEncoder } from './csv-encoder.js'
import type { Format } from './format.js'
import { quotedLineFraming } from './line-framing.js'

/** CSV or TSV. The libraries are loaded on first use, so that other programs do not pay for them. */
export function delimited(delimiter: string): Format {
  return {
    framing: quotedLineFraming(delimiter),
    async decoder() {
      const { parse } = await import('csv-parse/sync')
      const lenient = { relax_column_count: true, relax_quotes: true, skip_empty_lines: true }
      return new CsvDecoder((bytes) => parse(bytes, { delimiter, record_delimiter: ['\r\n', '\n'], ...lenient }))
    },
    async encoder({ columns }) {
      const { stringify } = await import('csv-stringify/sync')
      return new CsvEncoder(columns, (cells) => {
        // A lone empty cell is quoted, or it would be read as a blank line.
        if (cells.length === 1 && cells[0] === '') return '""\n'
        // The library sets itself up anew for each call, so it gets only the rows that may need quotes.
        const plain = cells.every((cell) => !/["\r\n]/.test(cell) && !cell.includes(delimiter))
        return plain ? `${cells.join(delimiter)}\n` : stringify([cells], { delimiter, quoted_match: /[\r\n]/ })
      })
    },
  }
}
