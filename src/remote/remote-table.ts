import type { Direction } from '../batching/operation.js'
import { ignore } from '../table/awaitable.js'
import { type OpenContext, SelfOpening, type ShownSettings, type TableDescriptor } from '../table/descriptor.js'
import type { Key } from '../table/keys.js'
import { checkValue, is } from '../table/options.js'
import type { Patch } from '../table/patch.js'
import { type Owner, Table } from '../table/table.js'
import type { ReadableTable, ReadWriteTable } from '../table/types.js'
import { RemoteBackend } from './backend.js'
import type { AnyReadFunction, AnyWriteFunction, TableWriteFunction } from './functions.js'
import { type RemoteSettings, type RemoteTableOptions, remoteSettings } from './options.js'
import { rateLimitOf } from './rate-limit.js'
import { shownSettings } from './shown-settings.js'
import { Store } from './store.js'

interface OwnOptions {
  signal?: AbortSignal
}

export interface ReadableRemoteTable<K, V> extends ReadableTable<K, V> {
  /** Calls one of the store's own operations, through the read function's `read`. */
  read<R = unknown>(operation: string, args?: unknown, options?: OwnOptions): Promise<R>
}

export interface RemoteTable<K, V, U = Patch<V>> extends ReadableRemoteTable<K, V>, ReadWriteTable<K, V, U> {
  /** Calls one of the store's own operations, through the write function's `write`. It is retried like an update. */
  write<R = unknown>(operation: string, args?: unknown, options?: OwnOptions): Promise<R>
}

/** A table in any store, reached through a read and a write function, with batching, retry and a rate limit. */
export function remoteTable<K extends Key, V, U = Patch<V>>(
  options: RemoteTableOptions<K, V, U> & { write: TableWriteFunction<K, V, U> },
): TableDescriptor<RemoteTable<K, V, U>>
export function remoteTable<K extends Key, V, U = Patch<V>>(
  options: RemoteTableOptions<K, V, U>,
): TableDescriptor<ReadableRemoteTable<K, V>>
export function remoteTable(options: RemoteTableOptions<unknown, unknown, unknown>): TableDescriptor {
  return new RemoteBlueprint(remoteSettings(options))
}

export class RemoteBlueprint extends SelfOpening {
  readonly name: string
  readonly kind = 'remote'
  readonly writable: boolean
  // Private, so that logging a descriptor cannot print a client and its credentials.
  readonly #settings: RemoteSettings

  constructor(settings: RemoteSettings) {
    super()
    this.name = settings.name
    this.writable = settings.write !== undefined
    this.#settings = settings
  }

  override supports(operation: 'get' | 'put' | 'update'): boolean {
    const { read, write } = this.#settings
    if (operation === 'get') return read !== undefined
    // A put of null is a delete.
    const forms =
      operation === 'put' ? (['put', 'putAll', 'delete', 'deleteAll'] as const) : (['update', 'updateAll'] as const)
    return forms.some((form) => write?.[form] !== undefined)
  }

  override shownSettings(): ShownSettings {
    return shownSettings(this.#settings)
  }

  /** For the test kit: the same table over other functions. It has no rate limit, which may be kept on a server. */
  over(replace: (real: object) => AnyReadFunction & AnyWriteFunction): RemoteBlueprint {
    const { name, read, write } = this.#settings
    const functions = { read: read && replace(read), write: write && replace(write) }
    return new RemoteBlueprint({ ...this.#settings, ...functions, rateLimit: rateLimitOf(name, undefined) })
  }

  async open(context: OpenContext): Promise<RemoteBackend> {
    const { name, config, logger, registry } = context
    const store = new Store(this.#settings.read, this.#settings.write)
    try {
      await store.open({ name, config, logger, registry })
    } catch (error) {
      await store.close().catch(ignore)
      throw error
    }
    return new RemoteBackend(store, this.#settings, context)
  }

  front(backend: RemoteBackend, owner: Owner): Table {
    return new RemoteFront(backend, owner)
  }
}

const OWN_OPTIONS = { signal: is.signal }

class RemoteFront extends Table<RemoteBackend> {
  read(operation: string, args?: unknown, options?: OwnOptions): Promise<unknown> {
    return this.#own('read', operation, args, options)
  }

  write(operation: string, args?: unknown, options?: OwnOptions): Promise<unknown> {
    return this.supervised(this.#own('write', operation, args, options))
  }

  #own(direction: Direction, operation: string, args: unknown, options: OwnOptions | undefined): Promise<unknown> {
    return this.attempt(() => {
      checkValue(direction, 'the operation', operation, is.text)
      return this.backend.own(direction, operation, { ...this.admit(options, OWN_OPTIONS), args })
    })
  }
}
