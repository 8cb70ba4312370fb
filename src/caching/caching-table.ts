import {
  type Blueprint,
  type OpenContext,
  SelfOpening,
  type ShownSettings,
  type TableDescriptor,
} from '../table/descriptor.js'
import { keyId } from '../table/keys.js'
import type { Patch } from '../table/patch.js'
import { type Owner, Table } from '../table/table.js'
import type { ReadableTable, ReadWriteTable } from '../table/types.js'
import { CachingBackend } from './backend.js'
import { type CacheSettings, type CachingTableOptions, cacheSettings } from './options.js'

export interface ReadableCachingTable<K, V> extends ReadableTable<K, V> {
  /** Takes effect for reads at once. Resolves when the second tier and the bus have been told too. */
  invalidate(key: K): Promise<void>
  invalidateAll(): Promise<void>
}

export interface CachingTable<K, V, U = Patch<V>> extends ReadableCachingTable<K, V>, ReadWriteTable<K, V, U> {}

/** A cache in front of any table. It is writable if its source is. */
export function cachingTable<K, V, U = Patch<V>>(
  options: Omit<CachingTableOptions<K, V>, 'source'> & { source: TableDescriptor<ReadWriteTable<K, V, U>> },
): TableDescriptor<CachingTable<K, V, U>>
export function cachingTable<K, V>(options: CachingTableOptions<K, V>): TableDescriptor<ReadableCachingTable<K, V>>
export function cachingTable(options: CachingTableOptions<unknown, unknown>): TableDescriptor {
  return new CachingBlueprint(cacheSettings(options))
}

export class CachingBlueprint extends SelfOpening {
  readonly name: string
  readonly kind = 'caching'
  readonly writable: boolean
  override readonly parts: readonly Blueprint[]
  override readonly tier: Blueprint | undefined
  readonly #settings: CacheSettings

  constructor(settings: CacheSettings) {
    super()
    this.name = settings.name
    this.writable = settings.source.writable
    this.parts = [settings.source]
    this.tier = settings.tier
    this.#settings = settings
  }

  override supports(operation: 'get' | 'put' | 'update'): boolean {
    return this.#settings.source.supports(operation)
  }

  override shownSettings(): ShownSettings {
    const { ttl, idleTtl, max, maxSize, staleWhileRevalidate, staleIfError, writesThrough, bus } = this.#settings
    return {
      ttl,
      idleTtl,
      max,
      maxSize,
      staleWhileRevalidate: staleWhileRevalidate || undefined,
      staleIfError: staleIfError || undefined,
      writePolicy: writesThrough ? undefined : 'around',
      invalidation: bus !== undefined,
    }
  }

  /** For the test kit. */
  withoutBus(): CachingBlueprint {
    return new CachingBlueprint({ ...this.#settings, bus: undefined })
  }

  async open(context: OpenContext): Promise<CachingBackend> {
    const source = await context.part(this.#settings.source)
    const tier = this.tier && (await context.tier(this.tier))
    const backend = new CachingBackend(source, tier, this.#settings, context)
    await backend.open()
    return backend
  }

  front(backend: CachingBackend, owner: Owner): Table {
    return new CachingFront(backend, owner)
  }
}

class CachingFront extends Table<CachingBackend> {
  invalidate(key: unknown): Promise<void> {
    return this.attempt(() => {
      this.admit()
      return this.backend.meter.operation('invalidate').measure(() => this.backend.invalidate(keyId(key), key))
    })
  }

  invalidateAll(): Promise<void> {
    return this.attempt(() => {
      this.admit()
      return this.backend.meter.operation('invalidateAll').measure(() => this.backend.invalidate())
    })
  }
}
