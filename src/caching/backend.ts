import { Deferred, type Eventual, ignore } from '../table/awaitable.js'
import { AWAITED, Backend, type Request, type Write } from '../table/backend.js'
import { BusyMap } from '../table/busy-map.js'
import { isLocal, layersOf, type OpenContext } from '../table/descriptor.js'
import { abortedError, messageOf, SidetableError } from '../table/errors.js'
import type { KeyId } from '../table/keys.js'
import { dropEntry } from '../table/lru.js'
import { BusLink } from './bus.js'
import { type Entry, endOf, idleEnd, isFresh, isUsable, lifeOf, newEntry } from './entry.js'
import { HitClock } from './hit-clock.js'
import { Load } from './load.js'
import { MemoryTier } from './memory-tier.js'
import { type CacheMetrics, cacheMetrics } from './metrics.js'
import type { CacheSettings } from './options.js'
import { SecondTier } from './second-tier.js'
import { troubleReporter } from './trouble.js'

/**
 * The one rule that keeps a cache right: a load or a write may fill the cache only if it is still registered in
 * `#loads` or `#writes` when it ends. Every later write or invalidation of the key strikes it out, at the moment it
 * is called, and whatever is loaded after that moment is ordered behind the write by the source.
 */
export class CachingBackend extends Backend {
  readonly #loads = new BusyMap<KeyId, Load>()
  readonly #writes = new BusyMap<KeyId, Write>()
  readonly #clock = new HitClock()
  /** Writes that have yet to be passed on to the second tier and the bus. */
  readonly #unfinished = new Set<Promise<unknown>>()
  readonly #metrics: CacheMetrics
  readonly #memory: MemoryTier
  readonly #tier: SecondTier | undefined
  readonly #bus: BusLink | undefined
  #unwatch: () => void = ignore

  constructor(
    private readonly source: Backend,
    tier: Backend | undefined,
    private readonly settings: CacheSettings,
    context: OpenContext,
  ) {
    super(context.name, context.meter)
    this.#metrics = cacheMetrics(context.meter)
    this.#memory = new MemoryTier(settings, context, this.#metrics.evictions)
    this.#tier = tier && new SecondTier(tier, settings, context)
    const { bus } = settings
    this.#bus = bus && new BusLink(bus, this.name, troubleReporter(context, 'bus', 'The invalidation bus failed'))
  }

  async open(): Promise<void> {
    await this.source.ready()
    await this.#bus?.open((id) => void this.#changing(id))
    try {
      // A local table may have gone back to its last commit, or taken in side input, since the tier last saw it.
      await this.#tier?.open(!layersOf(this.settings.source).some(isLocal))
    } catch (error) {
      await this.#bus?.close()
      throw error
    }
    this.#unwatch = this.source.watch((id) => void this.#changing(id))
  }

  override get hasTextKeys(): boolean {
    return this.source.hasTextKeys
  }

  read(id: KeyId, key: unknown, request?: Request): Eventual<unknown> {
    if (request !== undefined && request.args !== undefined) return this.source.get(id, key, request)
    const entry = this.#memory.entries.get(id)
    if (entry === undefined || (entry.value === undefined && request?.doubtsMiss))
      return this.#miss(id, key, request, entry)
    const end = endOf(entry)
    const now = this.#clock.nowFor(end)
    if (now < end) return this.#hit(entry, now, request)
    if (!isUsable(entry, this.settings.staleWhileRevalidate, now)) return this.#miss(id, key, request, entry)
    this.#metrics.staleWhileRevalidating.value++
    this.#revalidate(id, key)
    return this.#hit(entry, now, request)
  }

  #miss(id: KeyId, key: unknown, request: Request | undefined, expired: Entry | undefined): Eventual<unknown> {
    this.#metrics.misses.value++
    const shared = this.#loads.get(id)
    if (shared && !shared.isDeserted) return shared.join(this.name, request?.signal)
    const load = new Load(request)
    this.#loads.set(id, load)
    // An expired entry in memory is at least as new as its copy in the second tier.
    const tier = expired || request?.doubtsMiss ? undefined : this.#tier
    const result = tier ? this.#askTier(tier, load, id, key) : this.#askSource(load, id, key)
    if (!(result instanceof Promise)) return result
    load.promise = result
    return load.join(this.name, request?.signal)
  }

  protected apply(write: Write, request?: Request): Eventual<void> {
    // The source announces the write, which makes this cache forget the key.
    const result = this.source.write(write, request)
    if (this.settings.writesThrough && write.type !== 'update' && request?.args === undefined) {
      this.#writes.set(write.id, write)
    }
    if (!(result instanceof Promise)) return void this.#track(this.#written(write, true))
    const passedOn = result.then(
      () => this.#written(write, true),
      () => this.#written(write, false),
    )
    this.#track(passedOn)
    return passedOn.then(() => result)
  }

  /** With no key, it invalidates all. */
  async invalidate(id?: KeyId, key?: unknown): Promise<void> {
    const dropped = this.#changing(id)
    await dropped
    await this.#bus?.publish(key).catch((cause) => {
      const message = `invalidated here, but other processes could not be told: ${messageOf(cause)}`
      throw new SidetableError('STORE_FAILED', message, { table: this.name, cause, retriable: true })
    })
  }

  async flush(): Promise<void> {
    try {
      await this.source.flush()
    } finally {
      await Promise.all([this.#tier?.flush(), ...this.#unfinished])
      await this.#bus?.flush()
    }
  }

  async close(): Promise<void> {
    const loads = this.#loads.values()
    for (const load of loads) load.hurry?.()
    await Promise.allSettled([this.#lastWrites(), ...loads.map(({ promise }) => promise)])
    this.#unwatch()
    await this.#tier?.close()
    await this.#bus?.close()
    this.#memory.entries.clear()
  }

  override abandon(): void {
    this.#loads.clear()
    this.#unfinished.clear()
    this.#bus?.abandon()
  }

  // A write that ends after the tier and the bus have closed could not be passed on to them.
  async #lastWrites(): Promise<void> {
    if (this.settings.source.writable && (this.#tier || this.#bus)) await this.flush()
  }

  #track(work: Eventual<unknown>): void {
    if (!(work instanceof Promise) || !(this.#tier || this.#bus)) return
    const forget = () => this.#unfinished.delete(work)
    this.#unfinished.add(work)
    work.then(forget, forget)
  }

  #hit(entry: Entry, now: number, request: Request | undefined): Eventual<unknown> {
    this.#metrics.hits.value++
    if (entry.idleUntil !== undefined) entry.idleUntil = now + this.settings.idleTtl
    if (entry.value === undefined) this.meter.missing.value++
    if (request !== AWAITED) return entry.value
    entry.promise ??= Promise.resolve(entry.value)
    return entry.promise
  }

  #revalidate(id: KeyId, key: unknown): void {
    if (this.#loads.has(id)) return
    const load = new Load(undefined)
    this.#loads.set(id, load)
    load.promise = (async () => this.#askSource(load, id, key))()
    load.promise.catch(ignore)
  }

  #askTier(tier: SecondTier, load: Load, id: KeyId, key: unknown): Eventual<unknown> {
    const found = tier.get(id)
    if (!(found instanceof Promise)) return this.#afterTier(found, load, id, key)
    const answer = new Deferred<unknown>()
    const proceed = (entry?: Entry) => {
      if (!load.hurry) return
      load.hurry = undefined
      answer.resolve((async () => this.#afterTier(entry, load, id, key))())
    }
    load.hurry = proceed
    void found.then(proceed)
    return answer.promise
  }

  #afterTier(entry: Entry | undefined, load: Load, id: KeyId, key: unknown): Eventual<unknown> {
    if (!entry || this.#loads.get(id) !== load) return this.#askSource(load, id, key)
    const now = Date.now()
    const fresh = isFresh(entry, now)
    entry.idleUntil = idleEnd(this.settings, now)
    this.#remember(id, key, entry)
    if (!fresh && !isUsable(entry, this.settings.staleWhileRevalidate, now)) return this.#askSource(load, id, key)
    this.#loads.delete(id)
    if (entry.value === undefined) this.meter.missing.value++
    if (!fresh) {
      this.#metrics.staleWhileRevalidating.value++
      this.#revalidate(id, key)
    }
    return entry.value
  }

  #askSource(load: Load, id: KeyId, key: unknown): Eventual<unknown> {
    let result: Eventual<unknown>
    try {
      if (load.request.signal?.aborted) throw abortedError(this.name, load.request.signal)
      result = this.source.get(id, key, load.request)
    } catch (error) {
      return this.#loadFailed(load, id, error)
    }
    if (!(result instanceof Promise)) return this.#loaded(load, id, key, result)
    return result.then(
      (value) => this.#loaded(load, id, key, value),
      (error) => this.#loadFailed(load, id, error),
    )
  }

  #loaded(load: Load, id: KeyId, key: unknown, value: unknown): unknown {
    if (value === undefined) this.meter.missing.value++
    if (this.#loads.get(id) === load) {
      this.#loads.delete(id)
      void this.#fill(id, key, value)
    }
    return value
  }

  #loadFailed(load: Load, id: KeyId, error: unknown): unknown {
    if (this.#loads.get(id) !== load) throw error
    this.#loads.delete(id)
    const entry = this.#memory.entries.peek(id)
    if (!entry || load.isDeserted || !isUsable(entry, this.settings.staleIfError, Date.now())) throw error
    this.#metrics.staleOnError.value++
    entry.idleUntil = idleEnd(this.settings, Date.now())
    return entry.value
  }

  #written(write: Write, succeeded: boolean): Eventual<unknown> {
    const { id, key, value } = write
    const latest = this.#writes.get(id) === write
    if (latest) this.#writes.delete(id)
    const fills = latest && succeeded && lifeOf(value, this.settings) > 0
    // Dropped a second time, because another process may have refilled a shared tier while the write was under way.
    const stored = fills ? this.#fill(id, key, value) : this.#tier?.drop(id)
    const bus = this.#bus
    if (!bus) return stored
    const publish = () => void bus.publish(key)
    return stored instanceof Promise ? stored.then(publish) : publish()
  }

  #fill(id: KeyId, key: unknown, value: unknown): Eventual<unknown> {
    const life = lifeOf(value, this.settings)
    if (life === 0) return dropEntry(this.#memory.entries, id) && this.#tier?.drop(id)
    const now = Date.now()
    const entry = newEntry(value, now + life, idleEnd(this.settings, now))
    this.#remember(id, key, entry)
    return this.#tier?.put(id, entry)
  }

  #remember(id: KeyId, key: unknown, entry: Entry): void {
    dropEntry(this.#memory.entries, id)
    this.#memory.add(id, key, entry)
  }

  /** The key, or with none every key, is about to change or has changed elsewhere. */
  #changing(id: KeyId | undefined): Eventual<unknown> {
    this.announce(id)
    // A read that was called first must reach the source first.
    if (id === undefined) {
      for (const load of this.#loads.values()) load.hurry?.()
      this.#loads.clear()
      this.#writes.clear()
      this.#memory.entries.clear()
      return this.#tier?.dropAll()
    }
    this.#loads.get(id)?.hurry?.()
    this.#loads.delete(id)
    this.#writes.delete(id)
    dropEntry(this.#memory.entries, id)
    return this.#tier?.drop(id)
  }
}
