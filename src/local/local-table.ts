import type { InputStream } from '../streams/stream.js'
import { Blueprint, type OpenContext, type ShownSettings, type TableDescriptor } from '../table/descriptor.js'
import type { Key } from '../table/keys.js'
import { checkOptions, invalidOption, is, listOf, ownerOf, required } from '../table/options.js'
import { applyPatch, type Patch } from '../table/patch.js'
import { isSerde, type Serde } from '../table/serdes.js'
import type { Owner, Table } from '../table/table.js'
import { LocalBackend } from './backend.js'
import { LocalFront } from './front.js'
import { type LevelPlace, openLevelStorage } from './level/storage.js'
import { memoryStorage } from './memory-rows.js'
import { type Feed, feedOf, isSideInput, type SideInput } from './side-input.js'
import type { LocalTable, ReadableLocalTable } from './types.js'

export interface MemoryTableOptions<K, V, U = Patch<V>> {
  name: string
  /** Orders the keys by its bytes. The default orders them by value. */
  keySerde?: Serde<K>
  /** The default is JSON, and refuses a value that JSON would change. A memory table uses it only for a changelog. */
  valueSerde?: Serde<V>
  /** Gives the record after an update. The default applies a `Patch`. */
  merge?(current: V, update: U): V
  /** How long a record lives after it was last written. */
  ttl?: number
  /** Streams that fill the table, which makes it read-only. */
  sideInputs?: readonly (InputStream<V | null, K> | SideInput<K, V>)[]
  /** Loads every partition of the side inputs, once for all tasks. */
  broadcast?: boolean
  /** `false` does without the topic from which, in a job on Kafka, a task restores the table on another machine. */
  changelog?: boolean
}

export interface LevelTableOptions<K, V, U = Patch<V>> extends MemoryTableOptions<K, V, U> {
  /** How many decoded records are kept in memory. Defaults to 10,000; 0 keeps none. */
  cacheSize?: number
}

type Filled = { sideInputs: object }
type AnyOptions = LevelTableOptions<unknown, unknown, unknown>

const MEMORY_RULES = {
  name: required(is.name),
  keySerde: isSerde,
  valueSerde: isSerde,
  merge: is.function,
  ttl: is.lifetime,
  sideInputs: listOf(isSideInput),
  broadcast: is.boolean,
  changelog: is.boolean,
}

/** A table in this process's memory. */
export function memoryTable<K extends Key, V>(
  options: MemoryTableOptions<K, V> & Filled,
): TableDescriptor<ReadableLocalTable<K, V>>
export function memoryTable<K extends Key, V, U = Patch<V>>(
  options: MemoryTableOptions<K, V, U>,
): TableDescriptor<LocalTable<K, V, U>>
export function memoryTable(options: AnyOptions): TableDescriptor {
  checkOptions(ownerOf('memoryTable', options), options, MEMORY_RULES)
  return new LocalBlueprint('memory', { ...options })
}

/** A table in LevelDB, under the state directory. */
export function levelTable<K extends Key, V>(
  options: LevelTableOptions<K, V> & Filled,
): TableDescriptor<ReadableLocalTable<K, V>>
export function levelTable<K extends Key, V, U = Patch<V>>(
  options: LevelTableOptions<K, V, U>,
): TableDescriptor<LocalTable<K, V, U>>
export function levelTable(options: AnyOptions): TableDescriptor {
  checkOptions(ownerOf('levelTable', options), options, { ...MEMORY_RULES, cacheSize: is.index })
  return new LocalBlueprint('level', { ...options })
}

export class LocalBlueprint extends Blueprint {
  readonly name: string
  readonly writable: boolean
  readonly feeds: readonly Feed[]
  /** Whether it has a changelog in a job on Kafka. */
  readonly isLogged: boolean
  readonly ttl: number
  readonly #options: AnyOptions

  constructor(
    readonly kind: 'memory' | 'level',
    options: AnyOptions,
  ) {
    super()
    const { name, sideInputs, broadcast = false, changelog, ttl = Infinity } = options
    const owner = `${kind}Table "${name}"`
    if (sideInputs?.length === 0) throw invalidOption(owner, 'sideInputs is empty; leave it out for a writable table')
    if (broadcast && !sideInputs) throw invalidOption(owner, 'broadcast needs sideInputs')
    if (changelog && sideInputs)
      throw invalidOption(owner, 'a table with sideInputs is restored from them, not from a changelog')
    this.name = name
    this.writable = !sideInputs
    this.feeds = (sideInputs ?? []).map(feedOf)
    this.isLogged = this.writable && changelog !== false
    this.ttl = ttl
    this.#options = options
  }

  /** True if every task needs the same records, so that one instance serves them all. A topic knows once discovered. */
  get isShared(): boolean {
    return (
      !this.writable && (this.#options.broadcast || this.feeds.every(({ stream }) => (stream.partitions ?? 1) === 1))
    )
  }

  override shownSettings(): ShownSettings {
    const { ttl, cacheSize, broadcast } = this.#options
    return { ttl, cacheSize, broadcast }
  }

  /** For the test kit: the same table, filled from other side inputs. */
  fedBy(feeds: readonly Feed[]): LocalBlueprint {
    const sideInputs = feeds.map(({ stream, processor }) => (processor ? { stream, processor } : stream))
    return new LocalBlueprint(this.kind, { ...this.#options, sideInputs })
  }

  /** `place` is asked for only by a table that needs LevelDB. */
  async open(context: OpenContext, place: () => Promise<LevelPlace>): Promise<LocalBackend> {
    const { name, keySerde, valueSerde, ttl = Infinity, cacheSize = 10_000, merge = applyPatch } = this.#options
    const storage =
      this.kind === 'memory'
        ? memoryStorage(keySerde, valueSerde, ttl)
        : await openLevelStorage(await place(), { name, keySerde, valueSerde, ttl, cacheSize })
    const backend = new LocalBackend(storage, merge, context)
    if (ttl !== Infinity) backend.sweepEvery(ttl)
    return backend
  }

  front(backend: LocalBackend, owner: Owner): Table {
    return new LocalFront(backend, owner)
  }
}
