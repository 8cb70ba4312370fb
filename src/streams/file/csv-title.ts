import { columnsLike } from './match-column.js'

/** The first rows of a file, as one delimiter splits them. Empty rows are left out. */
export interface Sample {
  readonly rows: string[][]
  /** True if an empty row comes just before this one. */
  followsGap(index: number): boolean
  /** True if the delimiter is the one that the format or the user names. */
  readonly expected: boolean
}

export interface HeaderGuess {
  readonly index: number
  /** True if the first row could just as well be the header. */
  readonly doubtful: boolean
  /** True if an empty row parts it from a title. */
  readonly setApart?: boolean
  /** True if it is below a title, and one of its names stands over nothing but figures. */
  readonly overFigures?: boolean
}

export const FIRST_ROW: HeaderGuess = { index: 0, doubtful: false }

const isFigure = (cell: string) => /^[\s\d.,:/%+-]+$/.test(cell) && /\d/.test(cell)
const filledWidth = (row: string[]) => row.findLastIndex((cell) => cell.trim() !== '') + 1
/** As in "Members, March". */
const isProse = (row: string[]) => row.length > 1 && row.slice(1).every((cell) => /^ \S/.test(cell))

export function hasKey(row: string[] | undefined, key: string | undefined): boolean {
  return key !== undefined && row !== undefined && columnsLike(key, row).length > 0
}

/** Finds the header below any title. Rows are passed over only on evidence, since they might be data. */
export function guessHeader(sample: Sample, key: string | undefined): HeaderGuess {
  const { rows } = sample
  const index = startOfTable(sample, key)
  const header = rows[index]
  if (index <= 0 || !header) return FIRST_ROW
  const below = rows.slice(index + 1)
  const fitting = below.filter((row) => row.length === header.length)
  if (fitting.length * 2 < below.length) return FIRST_ROW
  if (hasKey(header, key)) return { index, doubtful: false }
  if (hasKey(rows[0], key)) return FIRST_ROW

  const names = header.slice(0, filledWidth(header))
  const named = !names.some(isFigure) && new Set(names).size === names.length
  const lone = rows.slice(0, index).every((row) => filledWidth(row) === 1)
  const setApart = sample.followsGap(index)
  const standsOver = (holds: (cell: string) => boolean) =>
    fitting.length > 0 && names.some((name, at) => !/\d/.test(name) && fitting.every((row) => holds(row[at] ?? '')))
  if (named && (setApart || standsOver((cell) => /\d/.test(cell)))) {
    return { index, doubtful: false, setApart, overFigures: standsOver(isFigure) }
  }
  if (lone && setApart && !isFigure(names[0] ?? '')) return { index, doubtful: false, setApart }
  const outweighed = index === 1 || (fitting.length === below.length && fitting.length >= index)
  if (lone && named && sample.expected && outweighed && !isProse(names)) return { index, doubtful: false }
  // Read from the first row, these would give no bad record to show the mistake.
  const unnoticed = (lone && !sample.expected) || rows[0]?.length === header.length
  const doubtful = unnoticed && below.length > 0 && fitting.length === below.length && !isFigure(names[0] ?? '')
  return doubtful ? { index, doubtful } : FIRST_ROW
}

/** The first row that is as wide as the table. */
function startOfTable({ rows, followsGap }: Sample, key: string | undefined): number {
  if (!hasKey(rows[0], key)) {
    const keyed = rows.findIndex((row, index) => followsGap(index) && row.length > 1 && hasKey(row, key))
    if (keyed !== -1) return keyed
  }
  const width = commonest(rows.map((row) => row.length).filter((length) => length > 1))
  const table = rows.filter((row) => row.length === width)
  const filled = commonest(table.map(filledWidth))
  const mostlyProse = table.filter(isProse).length * 2 > table.length
  const spans = (row: string[]) => row.length === width && filledWidth(row) >= Math.max(2, filled)
  const first = rows.findIndex(spans)
  const [row, next] = [rows[first], rows[first + 1]]
  // A sentence may have as many commas as the table. Then there are names below it.
  const isTitle = row && next && isProse(row) && !mostlyProse && !hasKey(row, key) && hasKey(next, key)
  return isTitle ? first + 1 : first
}

/** Of equally common values, the one that comes last. */
function commonest(values: number[]): number {
  const counts = new Map<number, number>()
  let best = 0
  for (const value of values) {
    const count = (counts.get(value) ?? 0) + 1
    counts.set(value, count)
    if (count >= (counts.get(best) ?? 0)) best = value
  }
  return best
}
