import type { Block } from './block.js'
import { TITLE_HINT } from './csv-header.js'
import type { RowParser } from './csv-rows.js'
import { type Decoder, Malformed } from './format.js'

const LINE_END = Buffer.from('\r\n')

/** Turns rows into objects whose fields the header names. */
export class CsvDecoder implements Decoder {
  constructor(
    readonly columns: readonly string[],
    /** More than the columns, if the header ends in separators. */
    readonly width: number,
    readonly parseRows: RowParser,
  ) {}

  decode(block: Block): (index: number) => unknown {
    const parse = (bytes: Buffer) => this.parseRows(bytes, block.charset)
    let rows = block.length === 0 ? [] : parse(block.bytesOf(0, block.length - 1))
    // The parser takes a line of spaces or separators for a row, so it gets the records without what lies between.
    if (rows.length !== block.length) {
      rows = parse(Buffer.concat(block.frames.starts.flatMap((_, index) => [block.bytesOf(index), LINE_END])))
    }
    return (index) => this.#toObject(rows[index] ?? [])
  }

  #toObject(cells: string[]): Record<string, unknown> {
    const { columns } = this
    if (cells.length !== this.width || cells.length > columns.length) this.#checkWidth(cells)
    const record: Record<string, unknown> = {}
    for (let at = 0; at < columns.length; at++) {
      const column = columns[at] as string
      if (column !== '__proto__') record[column] = cells[at]
      else
        Object.defineProperty(record, column, {
          value: cells[at],
          enumerable: true,
          writable: true,
          configurable: true,
        })
    }
    return record
  }

  #checkWidth(cells: string[]): void {
    const { columns, width } = this
    const fits = cells.length >= columns.length && cells.length <= width
    if (fits && cells.slice(columns.length).every((cell) => cell === '')) return
    const found = fits ? 'a value after the last' : cells.length
    const expected = `${columns.length} column${columns.length === 1 ? '' : 's'}`
    const hint = cells.length > columns.length ? `; ${TITLE_HINT}` : ''
    throw new Malformed(`expected ${expected}, as in the header, but found ${found}${hint}`)
  }
}
