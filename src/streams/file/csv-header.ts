import { showKey } from '../../table/errors.js'
import { Malformed } from './format.js'

export const TITLE_HINT = 'if a title stands above the header, remove it'

const SEPARATORS = { ',': 'commas', '\t': 'tabs', ';': 'semicolons', '|': 'bars' }
const FORMAT_OF: Record<string, string> = { ',': 'csv', '\t': 'tsv' }

/** Says why a first line shows its file to be written another way, whose rows would be misread. */
export function dialectProblem(line: string, delimiter: string): string | undefined {
  const unquoted = line.replace(/"[^"]*"/g, '""')
  if (unquoted.includes('\r')) return 'lines must end in LF or CRLF, but these end in CR'
  if (/^sep=.$/i.test(unquoted)) return 'expected the header, but found a "sep=" line; remove it'
  const [, ...later] = unquoted.split(delimiter)
  // A name may well hold commas, but tabs are never there by chance.
  const allowed = delimiter === '\t' && later.length > 0 ? Infinity : later.length
  for (const [other, name] of Object.entries(SEPARATORS)) {
    if (other === delimiter || unquoted.split(other).length - 1 <= allowed) continue
    const format = FORMAT_OF[other]
    const remedy = format ? `give format: "${format}"` : 'convert the file'
    return `the columns seem to be separated by ${name}; ${remedy}, or quote the names in the header`
  }
  if (later.length === 0 || !later.every((name) => /^ +\S/.test(name))) return undefined
  return 'a space follows each separator, and would be part of each value; convert the file, or quote the names'
}

/** The names of the columns, without the spaces around them that nobody sees in a spreadsheet. */
export function columnsOf(cells: string[]): string[] {
  const columns = new Set<string>()
  for (const column of cells.map((cell) => cell.trim())) {
    if (!columns.has(column)) columns.add(column)
    else if (column === '') throw new Malformed(`the header leaves several columns without a name; ${TITLE_HINT}`)
    else throw new Malformed(`the header names the column ${showKey(column)} twice`)
  }
  return [...columns]
}
