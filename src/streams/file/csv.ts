import { CsvDecoder } from './csv-decoder.js'
import { findHeaderRow } from './csv-dialect.js'
import { CsvEncoder } from './csv-encoder.js'
import { columnsOf, DELIMITERS, paddedDelimiter } from './csv-header.js'
import { showsOtherDialect } from './csv-plain.js'
import { rowParsers } from './csv-rows.js'
import { type Encoder, type Format, Malformed, type Reading, type ReadSettings } from './format.js'
import type { Head } from './head.js'
import { isEmptyRow, quotedLineFraming } from './line-framing.js'

/** CSV or TSV. The libraries are loaded on first use, so that other programs do not pay for them. */
export function delimited(usual: string): Format {
  return {
    delimiter: usual,
    reading: (head, settings) => reading(head, settings, usual),
    encoder: ({ columns, delimiter = usual }) => encoder(columns, delimiter, usual),
  }
}

async function reading(head: Head, settings: ReadSettings, usual: string): Promise<Reading | undefined> {
  const parserFor = await rowParsers(head)
  const found = findHeaderRow(head, settings, usual, parserFor)
  if (!found) return undefined
  const { delimiter, block, index, rows } = found
  const start = block.placeAfter(index + 1)
  if (block.length === 0) {
    return { framing: quotedLineFraming(delimiter), decoder: new CsvDecoder([], 0, parserFor(delimiter)), start }
  }
  const line = block.lineOf(index)
  try {
    const misread = block.problemWith(index)
    if (misread) throw new Malformed(`the header ${misread}`)
    const padded = paddedDelimiter(block.textOf(index), delimiter)
    const parseRows = parserFor(delimiter, padded)
    const cells = parseRows(block.bytesOf(index))[0] ?? []
    const columns = columnsOf(cells, settings.keyColumn, rows.slice(index + 1))
    return {
      framing: quotedLineFraming(delimiter, padded),
      decoder: new CsvDecoder(columns, cells.length, parseRows),
      header: { columns, delimiter, line },
      start,
    }
  } catch (problem) {
    throw problem instanceof Malformed ? head.damaged(line, problem.message) : problem
  }
}

async function encoder(columns: readonly string[] | undefined, delimiter: string, usual: string): Promise<Encoder> {
  const { stringify } = await import('csv-stringify/sync')
  const allQuoted = (cells: string[]) => stringify([cells], { delimiter, quoted: true, quoted_empty: true })
  // A reader tries the format's own delimiter first, but has to tell any other from the rest.
  const others = delimiter === usual ? [] : DELIMITERS.filter((other) => other !== delimiter)
  const hasOther = (cell: string) => others.some((other) => cell.includes(other))
  const formatRow = (cells: string[]) => {
    if (cells.length === 1 && cells.some(hasOther)) return allQuoted(cells)
    // The library sets itself up anew for each call, so it gets only the rows that may need quotes.
    const plain = cells.every((cell) => !/["\r\n]/.test(cell) && !cell.includes(delimiter))
    if (!plain) return stringify([cells], { delimiter, quoted_match: /[\r\n]/ })
    const line = cells.join(delimiter)
    // Without quotes, it would be passed over when read.
    return isEmptyRow(line, 0, line.length, delimiter) ? allQuoted(cells) : `${line}\n`
  }
  const formatHeader = (names: string[]) => {
    const line = formatRow(names)
    return names.some(hasOther) || showsOtherDialect(line.slice(0, -1), delimiter) ? allQuoted(names) : line
  }
  return new CsvEncoder(columns, formatHeader, formatRow)
}
