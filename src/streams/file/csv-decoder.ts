import type { Block } from './block.js'
import { columnsOf, dialectProblem, TITLE_HINT } from './csv-header.js'
import { type Decoder, Malformed } from './format.js'

const LINE_END = Buffer.from('\r\n')

/** Turns rows into objects whose fields the header names. */
export class CsvDecoder implements Decoder {
  #columns: readonly string[] = []
  /** One more than the columns, if the header ends in a separator. */
  #width = 0

  constructor(
    readonly delimiter: string,
    readonly parseRows: (bytes: Buffer) => string[][],
  ) {}

  readHeader(block: Block): readonly string[] {
    if (!block.isUtf8(0)) throw new Malformed('the header is not valid UTF-8')
    const problem = dialectProblem(block.textOf(0), this.delimiter)
    if (problem) throw new Malformed(problem)
    const columns = columnsOf(this.parseRows(block.bytesOf(0))[0] ?? [])
    this.#width = columns.length
    this.#columns = columns.length > 1 && columns.at(-1) === '' ? columns.slice(0, -1) : columns
    return this.#columns
  }

  decode(block: Block): (index: number) => unknown {
    let rows = block.length === 0 ? [] : this.parseRows(block.bytesOf(0, block.length - 1))
    // The parser takes a line of spaces or separators for a row, so it gets the records without what lies between.
    if (rows.length !== block.length) {
      rows = this.parseRows(Buffer.concat(block.frames.starts.flatMap((_, index) => [block.bytesOf(index), LINE_END])))
    }
    return (index) => this.#toObject(rows[index] ?? [])
  }

  #toObject(cells: string[]): Record<string, unknown> {
    const columns = this.#columns
    if (cells.length !== this.#width || cells[columns.length]) {
      const found = cells.length === this.#width ? 'a value after the last' : cells.length
      const expected = cells.length === this.#width ? columns.length : this.#width
      if (expected === 1) throw new Malformed(`expected 1 column, as in the header, but found ${found}; ${TITLE_HINT}`)
      throw new Malformed(`expected ${expected} columns, as in the header, but found ${found}`)
    }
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
}
