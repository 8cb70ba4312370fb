import type { Eventual } from '../table/awaitable.js'
import type { KeyId } from '../table/keys.js'

export interface Row {
  /** Undefined if there is no record. */
  readonly value: unknown
  readonly expires: number
}

export function liveValue({ value, expires }: Row): unknown {
  return expires === Infinity || Date.now() < expires ? value : undefined
}

/** Its rows may have expired. Only whoever hands one out can tell, because a reader may take its time. */
export type Page = [key: unknown, row: Row][]

export const PAGE_SIZE = 1000

/** The records of a local table. An expired record reads as absent. */
export interface Rows {
  get(id: KeyId, key: unknown): unknown
  /** `get`, for a `merge`, which may change the value in place and then fail. */
  getToUpdate(id: KeyId, key: unknown): unknown
  /** An undefined value deletes. The write can be read at once; a promise says when it is safe. */
  set(id: KeyId, key: unknown, value: unknown): Eventual<void>
  view(): RowsView
  removeExpired(signal: AbortSignal): Promise<void>
  /** From now on `note` hears of each write first, in its stored form, and may refuse it by throwing. */
  logTo(note: Note): void
  /** Applies what a `note` once heard. For rows that nobody has read yet. */
  restore(key: string, text: string | null): void
}

export type Note = (key: string, text: string | null) => void

/** The records as they were at one moment. */
export interface RowsView {
  get(id: KeyId, key: unknown): unknown
  pages(from: unknown, to: unknown): AsyncIterable<Page>
  close(): Promise<void>
}

/** How far a table has read its side inputs, or its changelog. */
export interface Progress {
  /** One for each partition of each side input, in order. */
  readonly sources: readonly { readonly name: string; readonly checkpoint?: string | undefined }[]
  readonly textKeys: boolean
}

/** Where a local table keeps its rows. */
export interface Storage {
  readonly rows: Rows
  /** What was saved with `rows` by an earlier run. */
  readonly progress: Progress | undefined
  /** True when so much is buffered that `save` is due. */
  readonly isFull: boolean
  /** New, empty rows beside those in use. */
  spare(): Rows
  /** Writes what is buffered. If `mark` gives rows, they become the table's, at that progress, in the same step. */
  save(mark: () => { rows: Rows; progress: Progress | undefined } | undefined): Promise<void>
  discard(rows: Rows): Promise<void>
  flush(): Promise<void>
}
