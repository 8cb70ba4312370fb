import { showKey } from '../../table/errors.js'
import type { Block } from './block.js'
import { DELIMITERS } from './csv-header.js'
import { readsPlainly } from './csv-plain.js'
import type { RowParsers } from './csv-rows.js'
import { FIRST_ROW, guessHeader, type HeaderGuess, hasKey } from './csv-title.js'
import type { ReadSettings } from './format.js'
import type { Head } from './head.js'
import { quotedLineFraming } from './line-framing.js'

const SAMPLE_ROWS = 50
const SEP_LINE = /^"?sep=([^\w\r\n"])"?[,;\t]*\r?(?:\n|$)/i

/** One way to read the start of a file. */
export interface HeaderRow extends HeaderGuess {
  readonly delimiter: string
  readonly block: Block
  /** The first of the block's records, split into cells. */
  readonly rows: string[][]
}

export function isDelimiter(value: unknown): boolean {
  return typeof value === 'string' && /^[\t!#-/:-@[-`{-~]$/.test(value)
}

/** Finds the delimiter and the header. Gives nothing while too little has been seen, and throws if it is unclear. */
export function findHeaderRow(
  head: Head,
  settings: ReadSettings,
  usual: string,
  parserFor: RowParsers,
): HeaderRow | undefined {
  const { text, after } = head
  const { headerLine, keyColumn = settings.likelyColumn } = settings
  const [sepLine = '', declared] = SEP_LINE.exec(text.slice(head.from, head.from + 1024)) ?? []
  const given = settings.delimiter ?? (isDelimiter(declared) ? declared : undefined)
  const from = Math.max(head.from + sepLine.length, startOfLine(text, headerLine ?? 1))
  const delimiters = given ? [given] : [usual, ...DELIMITERS.filter((other) => other !== usual && text.includes(other))]
  const ways = delimiters.map((delimiter): HeaderRow => {
    const block = head.frame(quotedLineFraming(delimiter), from)
    const parseRows = parserFor(delimiter)
    const rows = block.frames.starts.slice(0, SAMPLE_ROWS).map((_, index) => cellsOf(parseRows, block.bytesOf(index)))
    const followsGap = (index: number) => index > 0 && block.frames.starts[index] !== block.frames.nexts[index - 1]
    const sample = { rows, followsGap, expected: delimiter === delimiters[0] }
    return { delimiter, block, rows, ...(headerLine ? FIRST_ROW : guessHeader(sample, keyColumn)) }
  })
  const plain = { ...(ways[0] as HeaderRow), ...FIRST_ROW }
  const ranked = ways.toSorted((a, b) => compare(b, a, keyColumn)) as [HeaderRow, HeaderRow?]
  // Where nothing names the format, no delimiter comes before another.
  const plainly = settings.format !== undefined && readsPlainly(plain, ranked[0], keyColumn, after === 'end')
  const [best, second] = plainly ? [plain] : ranked
  const { block, index } = best
  const { damage } = block.frames
  if (damage && block.length === 0) throw head.damaged(block.lineAt(damage.at), damage.problem)
  // Until a row follows it, the header may yet turn out to be a title.
  const needed = after === 'more' && (headerLine || best.rows[index]?.[1]) ? 1 : 2
  if (after !== 'end' && !damage && block.length < index + needed && !(after === 'more' && isLong(head, block))) {
    return undefined
  }
  if (block.length === 0 && from > head.from + sepLine.length && text.trim() !== '') {
    throw head.damaged(headerLine ?? 1, 'headerLine names this line, but the file has no text from here on')
  }
  if (second && fitOf(best) > 0 && compare(best, second, keyColumn) === 0) {
    const choices = `${showKey(best.delimiter)} or ${showKey(second.delimiter)}`
    throw head.damaged(block.lineOf(index), `the columns could be separated by ${choices}; give delimiter`)
  }
  if (best.doubtful) {
    const [first, later] = [block.lineOf(0), block.lineOf(index)]
    throw head.damaged(first, `this could be the header or a title; give headerLine: ${first} or headerLine: ${later}`)
  }
  return best
}

/** True once there is a first row, and the second is so long that waiting for it would only meet the limit. */
function isLong({ text }: Head, block: Block): boolean {
  return block.length > 0 && text.length >= 2 ** 20
}

/** Split the wrong way, a row may be more than the parser can take. */
function cellsOf(parseRows: ReturnType<RowParsers>, bytes: Buffer): string[] {
  try {
    return parseRows(bytes)[0] ?? []
  } catch {
    return []
  }
}

function startOfLine(text: string, line: number): number {
  let start = 0
  for (let at = 1; at < line && start < text.length; at++) start = text.indexOf('\n', start) + 1 || text.length
  return start
}

/** The share of the rows that are as wide as the header. It is 0 for one column. */
function fitOf({ rows, index }: HeaderRow): number {
  const width = rows[index]?.length ?? 0
  return width > 1 ? rows.slice(index).filter((row) => row.length === width).length / rows.length : 0
}

/** What speaks for a way, weightiest first. */
function meritsOf(way: HeaderRow, key: string | undefined): number[] {
  const header = way.rows[way.index] ?? []
  // Names and values may well hold commas, mostly before a space, but tabs are never there by chance.
  const tight = header.slice(1).filter((name) => !name.startsWith(' ')).length
  const tabs = way.delimiter === '\t' && header.slice(1).some((name) => name !== '') && fitOf(way) > 0.5
  // Broken rows further down must not make a title of a good header.
  const opensTable = way.index === 0 && header.length > 1 && way.rows[1]?.length === header.length
  return [Number(hasKey(header, key)), Number(tabs), Number(tight > 0), Number(opensTable), fitOf(way), tight]
}

function compare(a: HeaderRow, b: HeaderRow, key: string | undefined): number {
  const others = meritsOf(b, key)
  const differences = meritsOf(a, key).map((merit, at) => merit - (others[at] ?? 0))
  return differences.find((difference) => difference !== 0) ?? 0
}
