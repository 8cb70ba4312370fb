import type { Patch } from '../table/patch.js'
import type { ReadableTable, ReadWriteTable } from '../table/types.js'

interface LocalReads<K, V> {
  /** Like `get`, but it returns or throws at once. */
  getSync(key: K): V | undefined
  /** Records in key order, from `from` up to but without `to`. Either may be undefined, for no bound. */
  range(from?: K, to?: K): AsyncIterable<[K, V]>
  all(): AsyncIterable<[K, V]>
}

/** A table as it was at one moment. Close it, or LevelDB keeps the old records. */
export interface TableSnapshot<K, V> extends LocalReads<K, V>, AsyncDisposable {
  get(key: K): Promise<V | undefined>
  close(): Promise<void>
}

export interface ReadableLocalTable<K, V> extends ReadableTable<K, V>, LocalReads<K, V> {
  snapshot(): TableSnapshot<K, V>
}

export interface LocalTable<K, V, U = Patch<V>> extends ReadableLocalTable<K, V>, ReadWriteTable<K, V, U> {}
