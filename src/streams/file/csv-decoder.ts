import { showKey } from '../../table/errors.js'
import type { Block } from './block.js'
import { type Decoder, Malformed } from './format.js'

/** Turns rows into objects whose fields the header names. */
export class CsvDecoder implements Decoder {
  #columns: readonly string[] = []

  constructor(readonly parseRows: (bytes: Buffer) => string[][]) {}

  readHeader(block: Block): readonly string[] {
    if (!block.isUtf8(0)) throw new Malformed('the header is not valid UTF-8')
    const unquoted = block.textOf(0).replace(/"[^"]*"/g, '')
    if (unquoted.includes('\r')) throw new Malformed('lines must end in LF or CRLF, but these end in CR')
    const [columns = []] = this.parseRows(block.bytesOf(0))
    const seen = new Set<string>()
    for (const column of columns) {
      if (seen.has(column)) throw new Malformed(`the header names the column ${showKey(column)} twice`)
      seen.add(column)
    }
    this.#columns = columns
    return columns
  }

  decode(block: Block): (index: number) => unknown {
    const rows = block.length === 0 ? [] : this.parseRows(block.bytesOf(0, block.length - 1))
    return (index) => this.#toObject(rows[index] ?? [])
  }

  #toObject(cells: string[]): Record<string, unknown> {
    const columns = this.#columns
    if (cells.length !== columns.length) {
      throw new Malformed(`expected ${columns.length} columns, as in the header, but found ${cells.length}`)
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
