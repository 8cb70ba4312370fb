import { SidetableError, tableError } from '../table/errors.js'
import { keyId } from '../table/keys.js'
import { Table } from '../table/table.js'
import type { LocalBackend } from './backend.js'
import { liveValue, type Page, type RowsView } from './rows.js'
import type { TableSnapshot } from './types.js'

type Entries = AsyncIterable<[unknown, unknown]>

export class LocalFront extends Table<LocalBackend> {
  getSync(key: unknown): unknown {
    try {
      this.admit()
      return this.backend.get(keyId(key), key)
    } catch (error) {
      throw tableError(error, this.name)
    }
  }

  range(from?: unknown, to?: unknown): Entries {
    return entriesOf(
      this.name,
      () => this.admit(),
      [from, to],
      () => {
        this.backend.meter.operation('range').count()
        return this.backend.pages(from, to)
      },
    )
  }

  all(): Entries {
    return this.range()
  }

  snapshot(): TableSnapshot<unknown, unknown> {
    try {
      this.admit()
      return new Snapshot(this.name, this.backend.view(), () => this.admit())
    } catch (error) {
      throw tableError(error, this.name)
    }
  }
}

class Snapshot implements TableSnapshot<unknown, unknown> {
  readonly #table: string
  readonly #view: RowsView
  readonly #checkTableOpen: () => unknown
  #closing: Promise<void> | undefined

  constructor(table: string, view: RowsView, checkTableOpen: () => unknown) {
    this.#table = table
    this.#view = view
    this.#checkTableOpen = checkTableOpen
  }

  getSync(key: unknown): unknown {
    try {
      this.#checkOpen()
      return this.#view.get(keyId(key), key)
    } catch (error) {
      throw tableError(error, this.#table)
    }
  }

  async get(key: unknown): Promise<unknown> {
    return this.getSync(key)
  }

  range(from?: unknown, to?: unknown): Entries {
    return entriesOf(
      this.#table,
      () => this.#checkOpen(),
      [from, to],
      () => this.#view.pages(from, to),
    )
  }

  all(): Entries {
    return this.range()
  }

  close(): Promise<void> {
    this.#closing ??= this.#view.close()
    return this.#closing
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close()
  }

  #checkOpen(): void {
    this.#checkTableOpen()
    if (this.#closing !== undefined) throw new SidetableError('CLOSED', 'the snapshot is closed')
  }
}

function entriesOf(
  table: string,
  checkOpen: () => unknown,
  bounds: unknown[],
  pages: () => AsyncIterable<Page>,
): Entries {
  return {
    async *[Symbol.asyncIterator]() {
      try {
        checkOpen()
        for (const bound of bounds) if (bound !== undefined) keyId(bound)
        for await (const page of pages()) {
          for (const [key, row] of page) if (liveValue(row) !== undefined) yield [key, row.value]
          checkOpen()
        }
      } catch (error) {
        throw tableError(error, table)
      }
    },
  }
}
