import { type Eventual, ignore } from '../../table/awaitable.js'
import { tableError } from '../../table/errors.js'
import type { Batch, Database } from './database.js'

/** Rows with writes that are not in LevelDB yet. */
export interface Buffered {
  /** Hands over its writes, but goes on answering from them until `landed`. */
  stage(batch: Batch): void
  landed(): void
}

/** The writes that one commit will carry, whichever tables they belong to. */
export class WriteBuffer {
  /** Roughly the bytes of memory that they take. */
  size = 0
  #dirty = new Set<Buffered>()

  constructor(readonly database: Database) {}

  /** The result is what the writer gets. */
  add(rows: Buffered, growth: number): Eventual<void> {
    this.#dirty.add(rows)
    this.size += growth
  }

  /** What a table's `flush` does. Held writes stay held: only their owner knows when they are consistent. */
  async flush(): Promise<void> {}

  /** `also` adds to the same batch, at the very moment that the buffered writes are taken. */
  async commit(also: (batch: Batch) => void, sync: boolean): Promise<void> {
    let staged: Iterable<Buffered> = []
    await this.database.commit((batch) => {
      staged = this.#dirty
      this.#dirty = new Set()
      this.size = 0
      for (const rows of staged) rows.stage(batch)
      also(batch)
    }, sync)
    for (const rows of staged) rows.landed()
  }
}

/** For a job, which commits when it is told that the buffer is full, if not before. */
export class BoundedBuffer extends WriteBuffer {
  static readonly LIMIT = 16 * 2 ** 20

  constructor(
    database: Database,
    private readonly onFull: () => void,
  ) {
    super(database)
  }

  override add(rows: Buffered, growth: number): void {
    void super.add(rows, growth)
    if (this.size >= BoundedBuffer.LIMIT) this.onFull()
  }
}

/** For a table on its own. Writes that arrive together, or while a batch is being written, share the next batch. */
export class AutoCommitBuffer extends WriteBuffer {
  #next: Promise<void> | undefined
  #last: Promise<unknown> = Promise.resolve()

  constructor(
    database: Database,
    private readonly table: string,
  ) {
    super(database)
  }

  override add(rows: Buffered, growth: number): Promise<void> {
    void super.add(rows, growth)
    this.#next ??= this.#commitSoon()
    return this.#next
  }

  override flush(): Promise<void> {
    return this.commit(ignore, true)
  }

  #commitSoon(): Promise<void> {
    const begin = () => {
      this.#next = undefined
    }
    // A tick comes after the callers that the last batch has woken, so they all get into this one.
    const result = this.#last
      .then(() => new Promise((resolve) => process.nextTick(resolve)))
      .then(() => this.commit(begin, false))
      .catch((error) => {
        throw tableError(error, this.table)
      })
    this.#last = result.then(ignore, ignore)
    return result
  }
}
