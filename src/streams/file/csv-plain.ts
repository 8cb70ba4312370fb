import type { HeaderRow } from './csv-dialect.js'
import { DELIMITERS, paddedDelimiter, unquoted } from './csv-header.js'
import { hasKey } from './csv-title.js'

/** True if a first line shows by itself that it is no plain header with this delimiter. */
export function showsOtherDialect(line: string, delimiter: string): boolean {
  const text = unquoted(line)
  const count = (separator: string) => text.split(separator).length - 1
  // A name may well hold commas, but tabs are never there by chance.
  const allowed = delimiter === '\t' && count('\t') > 0 ? Infinity : count(delimiter)
  if (DELIMITERS.some((other) => count(other) > allowed)) return true
  return /^sep=.$/i.test(text) || paddedDelimiter(line, delimiter) !== delimiter
}

/**
 * True if the file is to be read as its format says, from the first row, rather than as `rival` has it.
 * Valid CSV may hold anything in its cells, so a rival needs more than a better fit.
 */
export function readsPlainly(plain: HeaderRow, rival: HeaderRow, key: string | undefined, ended: boolean): boolean {
  const [header, ...rows] = plain.rows
  if (!header || showsOtherDialect(plain.block.textOf(0), plain.delimiter)) return false
  const names = header.map((name) => name.trim())
  if (new Set(names).size < names.length || (key !== undefined && !hasKey(header, key))) return false
  const fits = (row: string[]) => row.length === names.length && (names.at(-1) !== '' || row.at(-1) === '')
  const fitting = rows.filter(fits).length
  const [rivalHeader, ...below] = rival.rows.slice(rival.index)
  // A broken last row must not vanish as the header of an empty table.
  if (fitting === 0) return rows.length === 0 || (ended && below.length === 0 && !rival.setApart)
  if (key !== undefined || rival.doubtful) return true
  const flawless = below.length > 0 && below.every((row) => row.length === rivalHeader?.length)
  if (names.length === 1 && rival.index === 1 && flawless && rival.setApart && rival.overFigures) return false
  if (fitting === rows.length || rival.delimiter !== plain.delimiter) return true
  // What is left is a title of several lines, or else a header over broken rows, whose bad records will show.
  return !(flawless && (below.length > 1 || rival.setApart)) && !(rival.overFigures && fitting * 2 < rows.length)
}
