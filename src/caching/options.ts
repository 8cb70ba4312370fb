import { type Blueprint, blueprintOf, isDescriptor, isLocal, type TableDescriptor } from '../table/descriptor.js'
import { checkOptions, invalidOption, is, oneOf, ownerOf, required, rule, withMethods } from '../table/options.js'
import type { ReadableTable } from '../table/types.js'
import type { InvalidationBus } from './bus.js'

export interface CachingTableOptions<K, V> {
  source: TableDescriptor<ReadableTable<K, V>>
  /** Defaults to the source's. */
  name?: string
  /** How long a value lives after it was loaded or written. May be `Infinity`. */
  ttl: number
  /** How long it lives after it was last read. */
  idleTtl?: number
  /** How long "not there" is remembered. Defaults to `ttl` or 5,000, whichever is less. */
  missingTtl?: number
  /** Entries in memory. Defaults to 10,000, unless `maxSize` is given. */
  max?: number
  /** The total of `sizeOf` in memory. */
  maxSize?: number
  sizeOf?(value: V, key: K): number
  /** A second tier: a writable table for this cache alone. Its keys and values are strings. */
  cache?: TableDescriptor<{ flush(): Promise<void> }>
  /** Entries in a local second tier. Defaults to 1,000,000. A remote one is bounded by its store. */
  cacheMax?: number
  /** `'through'`, the default, caches what was written. `'around'` only forgets the old value. */
  writePolicy?: 'through' | 'around'
  /** How long past `ttl` a value is served while it is reloaded in the background. */
  staleWhileRevalidate?: number
  /** How long past `ttl` a value is served if loading it fails. */
  staleIfError?: number
  invalidation?: InvalidationBus
}

export interface Lifetimes {
  readonly ttl: number
  readonly idleTtl: number
  readonly missingTtl: number
  readonly staleWhileRevalidate: number
  readonly staleIfError: number
}

export interface CacheSettings extends Lifetimes {
  readonly name: string
  readonly source: Blueprint
  readonly tier: Blueprint | undefined
  readonly tierMax: number
  readonly max: number | undefined
  readonly maxSize: number | undefined
  readonly sizeOf: ((value: unknown, key: unknown) => number) | undefined
  readonly writesThrough: boolean
  readonly bus: InvalidationBus | undefined
}

/** A JavaScript `Map` holds no more. */
const MAX_ENTRIES = 16_000_000

const RULES = {
  source: required(isDescriptor),
  name: is.name,
  ttl: required(is.lifetime),
  idleTtl: is.lifetime,
  missingTtl: is.duration,
  max: rule(`a whole number from 1 to ${MAX_ENTRIES}`, (max) => is.count.accepts(max) && Number(max) <= MAX_ENTRIES),
  maxSize: is.count,
  sizeOf: is.function,
  cache: isDescriptor,
  cacheMax: is.count,
  writePolicy: oneOf('through', 'around'),
  staleWhileRevalidate: is.duration,
  staleIfError: is.duration,
  invalidation: withMethods('a bus, with publish and subscribe', 'publish', 'subscribe'),
}

export function cacheSettings(options: CachingTableOptions<unknown, unknown>): CacheSettings {
  const owner = ownerOf('cachingTable', { name: options?.name ?? options?.source?.name })
  checkOptions(owner, options, RULES)
  const { ttl, maxSize, sizeOf, cacheMax } = options
  const source = blueprintOf(options.source)
  const tier = options.cache && blueprintOf(options.cache)
  if ((maxSize === undefined) !== (sizeOf === undefined)) throw invalidOption(owner, 'maxSize and sizeOf go together')
  if (tier && !tier.writable) throw invalidOption(owner, `cache must be writable, but "${tier.name}" is read-only`)
  if (tier === source) throw invalidOption(owner, 'cache must be another table than source')
  if (cacheMax !== undefined && !(tier && isLocal(tier))) {
    throw invalidOption(owner, 'cacheMax needs a memoryTable or levelTable as cache')
  }
  return {
    name: options.name ?? source.name,
    source,
    tier,
    tierMax: cacheMax ?? 1_000_000,
    ttl,
    idleTtl: options.idleTtl ?? Infinity,
    missingTtl: options.missingTtl ?? Math.min(ttl, 5000),
    staleWhileRevalidate: options.staleWhileRevalidate ?? 0,
    staleIfError: options.staleIfError ?? 0,
    max: options.max ?? (maxSize === undefined ? 10_000 : undefined),
    maxSize,
    sizeOf,
    writesThrough: options.writePolicy !== 'around',
    bus: options.invalidation,
  }
}
