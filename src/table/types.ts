/// <reference lib="esnext.disposable" preserve="true" />
import type { Registry } from 'prom-client'
import type { Patch } from './patch.js'

export interface CallOptions {
  signal?: AbortSignal
  /** Passed on to the read or write function. A read with `args` is neither shared nor cached. */
  args?: unknown
}

export interface ReadableTable<K, V> extends AsyncDisposable {
  readonly name: string
  get(key: K, options?: CallOptions): Promise<V | undefined>
  /** The keys that were found, as the caller gave them. */
  getAll(keys: Iterable<K> & object, options?: CallOptions): Promise<Map<K, V>>
  close(): Promise<void>
}

export interface ReadWriteTable<K, V, U = Patch<V>> extends ReadableTable<K, V> {
  /** A null value deletes. */
  put(key: K, value: V | null, options?: CallOptions): Promise<void>
  putAll(entries: Iterable<readonly [K, V | null]>, options?: CallOptions): Promise<void>
  /** Rejects with `RecordNotFoundError` if there is neither a record nor a default to apply the update to. */
  update(key: K, update: U, options?: CallOptions & { default?: V }): Promise<void>
  updateAll(entries: Iterable<readonly [key: K, update: U, initial?: V]>, options?: CallOptions): Promise<void>
  delete(key: K, options?: CallOptions): Promise<void>
  deleteAll(keys: Iterable<K> & object, options?: CallOptions): Promise<void>
  /** Waits for the writes called so far, and rejects if one of those still pending fails. */
  flush(): Promise<void>
}

/** The part of pino's interface that is used. */
export interface Logger {
  debug(fields: object, message: string): void
  info(fields: object, message: string): void
  warn(fields: object, message: string): void
  error(fields: object, message: string): void
}

/** What a read function, a write function or a custom table is opened with. */
export interface TableContext {
  readonly name: string
  readonly config: Readonly<Record<string, unknown>>
  readonly logger: Logger
  readonly registry: Registry
}
