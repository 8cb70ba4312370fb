import { showKey } from '../../table/errors.js'
import { Malformed } from './format.js'

function folded(name: string): string {
  return name.normalize('NFKC').replace(/\s/g, '').toLowerCase()
}

/** The column of that very name or, failing that, all that differ from it only in spaces and letter case. */
export function columnsLike(name: string, columns: readonly string[]): string[] {
  if (columns.includes(name)) return [name]
  const wanted = folded(name)
  return columns.filter((column) => folded(column) === wanted)
}

/** The column that a user means by `name`, if any. Throws if it could be several. */
export function matchColumn(name: string, columns: readonly string[]): string | undefined {
  const matches = columnsLike(name, columns)
  if (matches.length <= 1) return matches[0]
  throw new Malformed(`${showKey(name)} could be the column ${matches.map(showKey).join(' or ')}; spell it exactly`)
}
