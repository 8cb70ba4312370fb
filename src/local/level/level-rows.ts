import { LRUCache } from 'lru-cache'
import type { Eventual } from '../../table/awaitable.js'
import type { KeyId } from '../../table/keys.js'
import { dropEntry } from '../../table/lru.js'
import { expiryOf, type RowFormat } from '../row-format.js'
import { liveValue, type Note, type Row, type Rows, type RowsView } from '../rows.js'
import type { Batch, Database, KeyRange } from './database.js'
import { LevelView } from './level-view.js'
import { Overlay } from './overlay.js'
import type { Buffered, WriteBuffer } from './write-buffer.js'

/** Large records must not turn a bound on their number into none on their size. */
const MAX_CACHED_LENGTH = 32 * 2 ** 20
const ADMITTED_WHEN_FULL = 1 / 8

/** All keys that begin with `prefix`, which ends in a NUL. */
export function rangeOf(prefix: string): KeyRange {
  return { gte: prefix, lt: `${prefix.slice(0, -1)}\x01` }
}

export class LevelRows implements Rows, Buffered {
  readonly #database: Database
  readonly #overlay = new Overlay()
  /** Holds only what was decoded from stored text, so a hit equals what the disk would give. */
  readonly #cache: LRUCache<KeyId, Row> | undefined
  #note: Note | undefined

  constructor(
    readonly prefix: string,
    private readonly format: RowFormat,
    private readonly buffer: WriteBuffer,
    cacheSize: number,
    /** True if a serde may give different keys the same bytes, so that only the bytes identify a record. */
    private readonly cachesByText: boolean,
  ) {
    this.#database = buffer.database
    this.#cache = cacheSize > 0 ? new LRUCache({ max: cacheSize, maxSize: MAX_CACHED_LENGTH }) : undefined
  }

  get(id: KeyId, key: unknown): unknown {
    if (this.#database.failure) throw this.#database.failure
    const cacheKey = this.cachesByText ? this.format.encodeKey(key) : id
    return liveValue(this.#cache?.get(cacheKey) ?? this.#load(cacheKey, key))
  }

  getToUpdate(id: KeyId, key: unknown): unknown {
    const value = this.get(id, key)
    if (this.#cache) dropEntry(this.#cache, this.cachesByText ? this.format.encodeKey(key) : id)
    return value
  }

  set(id: KeyId, key: unknown, value: unknown): Eventual<void> {
    if (this.#database.failure) throw this.#database.failure
    const encoded = this.format.encodeKey(key)
    // Dropped even if the value is refused, because it may be the cached object, changed in place.
    if (this.#cache) dropEntry(this.#cache, this.cachesByText ? encoded : id)
    const change = value === undefined ? null : this.format.encode(value)
    this.#note?.(encoded, change)
    return this.buffer.add(this, this.#overlay.set(encoded, change))
  }

  logTo(note: Note): void {
    this.#note = note
  }

  restore(key: string, text: string | null): void {
    void this.buffer.add(this, this.#overlay.set(key, text))
  }

  stage(batch: Batch): void {
    this.#overlay.stage(batch, this.prefix)
  }

  landed(): void {
    this.#overlay.landed()
  }

  view(): RowsView {
    return new LevelView(this.#database, rangeOf(this.prefix), this.format, this.#overlay.freeze())
  }

  async removeExpired(signal: AbortSignal): Promise<void> {
    const database = this.#database
    const range = rangeOf(this.prefix)
    const isExpired = (text: string | undefined) => text !== undefined && expiryOf(text) <= Date.now()
    let kept = 0
    let removed = 0
    for await (const page of database.pages(range)) {
      if (signal.aborted) return
      const keys = page.filter(([, text]) => isExpired(text)).map(([key]) => key)
      kept += page.length - keys.length
      removed += keys.length
      // Each is checked again in the commit's own turn, because it may have been written since.
      await database.commit((batch) => {
        for (const key of keys) if (isExpired(database.get(key))) batch.del(key)
      })
    }
    if (removed > kept) await database.compact(range)
  }

  #load(cacheKey: KeyId, key: unknown): Row {
    const encoded = this.format.encodeKey(key)
    const change = this.#overlay.get(encoded)
    const text = change === undefined ? this.#database.get(this.prefix + encoded) : change
    const row = this.format.decode(text)
    if (this.#admits()) this.#cache?.set(cacheKey, row, { size: encoded.length + (text?.length ?? 0) + 1 })
    return row
  }

  // Replacing an entry costs a third of a read. A key that is in demand gets in soon enough, and a scan does less harm.
  #admits(): boolean {
    return this.#cache !== undefined && (this.#cache.size < this.#cache.max || Math.random() < ADMITTED_WHEN_FULL)
  }
}
