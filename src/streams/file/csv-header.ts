import { showKey } from '../../table/errors.js'
import { Malformed } from './format.js'
import { columnsLike, matchColumn } from './match-column.js'

export const TITLE_HINT = 'if a title stands above the header, give headerLine'

/** Those that are recognised without being named. */
export const DELIMITERS = [',', ';', '\t', '|']

const MAX_SHOWN = 30

/** Empties all that stands between quotes. */
export function unquoted(text: string): string {
  return text.replace(/"[^"]*"/g, '""')
}

/** The delimiter with its spaces, if the header has the same ones at each, as in `id, name`. */
export function paddedDelimiter(header: string, delimiter: string): string {
  const cells = unquoted(header).split(delimiter)
  if (cells.length === 1 || !cells.slice(1).every((cell) => /^ +\S/.test(cell))) return delimiter
  return `${cells.slice(0, -1).every((cell) => cell.endsWith(' ')) ? ' ' : ''}${delimiter} `
}

/**
 * The names of the columns, without the spaces around them that nobody sees in a spreadsheet, nor the empty ones at
 * the end. The key's column gets the key's spelling. `below` are the rows that follow.
 */
export function columnsOf(cells: string[], key: string | undefined, below: string[][]): string[] {
  const names = cells.map((cell) => cell.trim())
  while (names.length > 1 && names.at(-1) === '') names.pop()
  const columns = new Set<string>()
  for (const column of names) {
    if (!columns.has(column)) columns.add(column)
    else if (column === '') throw new Malformed(`the header leaves several columns without a name; ${TITLE_HINT}`)
    else throw new Malformed(`the header names the column ${showKey(column)} twice`)
  }
  if (key === undefined) return names
  const match = matchColumn(key, names)
  if (match !== undefined) return names.map((name) => (name === match ? key : name))
  const shown = names.slice(0, MAX_SHOWN).map(showKey).join(', ') + (names.length > MAX_SHOWN ? ', …' : '')
  const hint = below.some((row) => columnsLike(key, row).length > 0) ? `; ${TITLE_HINT}` : ''
  throw new Malformed(`the key ${showKey(key)} is not among the columns ${shown}${hint}`)
}
