import type { Eventual } from '../table/awaitable.js'
import type { Backend, Write } from '../table/backend.js'
import type { OpenContext } from '../table/descriptor.js'
import { propertyOf } from '../table/errors.js'
import type { KeyId } from '../table/keys.js'
import { deleteOf, putOf } from '../table/writes.js'
import { type Entry, idleEnd, isAlive, newEntry } from './entry.js'
import { tierMetrics } from './metrics.js'
import type { CacheSettings } from './options.js'
import { Sweeper } from './sweeper.js'
import { decodeEntry, decodeMarker, encodeEntry, encodeMarker, MARKER_KEY, tierKey } from './tier-format.js'
import { troubleReporter } from './trouble.js'

/** With more keys than this in doubt, it is cheaper to give up every entry. */
const MAX_SUSPECTS = 10_000

type Stored = NonNullable<ReturnType<typeof decodeEntry>>

/** Keeps entries in another table. No method fails: a broken tier only means more loads from the source. */
export class SecondTier {
  /** Entries of an earlier generation are void, which is how all are invalidated at once. */
  #generation = 0
  /** Keys whose old entry may still be there, each with the token of the latest write that would remove it. */
  readonly #unclean = new Map<KeyId, object>()
  /** Those of them for which that write failed. */
  readonly #suspects = new Set<KeyId>()
  /** Keys with a put that timed out. It may land at any time, even after a later delete. */
  readonly #tainted = new Set<KeyId>()
  readonly #metrics: ReturnType<typeof tierMetrics>
  readonly #report: (error: unknown) => void
  readonly #sweeper: Sweeper | undefined

  constructor(
    private readonly table: Backend,
    private readonly settings: CacheSettings,
    context: OpenContext,
  ) {
    this.#metrics = tierMetrics(context.meter, 'second')
    this.#report = troubleReporter(context, 'tier', 'The second tier of a cache failed')
    if (!table.scan) return
    const ageOf = (text: unknown) => {
      const stored = decodeEntry(text)
      // Only whether there is a value matters here, so none is parsed.
      return stored && (this.#revive(stored, () => (stored.missing ? undefined : true)) ? stored.stored : 'dead')
    }
    this.#sweeper = new Sweeper(table, settings.tierMax, ageOf, this.#metrics.evictions, this.#report)
  }

  /** `trusted` is false if the source may have changed unseen since the entries were stored. */
  async open(trusted: boolean): Promise<void> {
    const generation = await this.#loadGeneration()
    this.#generation = generation ?? 0
    if (generation === undefined || !trusted) await this.dropAll()
    this.#sweeper?.sweep()
  }

  /** An entry that is fresh, or stale but of some use. */
  get(id: KeyId): Eventual<Entry | undefined> {
    const key = tierKey(id)
    const bypassed = this.#unclean.has(id) || this.#tainted.has(id)
    const text = bypassed ? undefined : this.#attempt(() => this.table.get(key, key, { fresh: true }))
    return text instanceof Promise ? text.then((found) => this.#decode(found)) : this.#decode(text)
  }

  put(id: KeyId, { value, expires }: Entry): Eventual<unknown> {
    if (this.#sweeper?.isBehind) return this.drop(id)
    const stamp = { generation: this.#generation, stored: Date.now(), expires }
    const text = this.#attempt(() => encodeEntry(stamp, value))
    if (text === undefined) return this.drop(id)
    this.#sweeper?.countPut()
    return this.#write(id, putOf(tierKey(id), text), this.#unclean.has(id))
  }

  drop(id: KeyId): Eventual<unknown> {
    return this.#write(id, deleteOf(tierKey(id)), true)
  }

  dropAll(): Eventual<unknown> {
    this.#generation = Math.max(Date.now(), this.#generation + 1)
    this.#unclean.clear()
    this.#suspects.clear()
    this.#tainted.clear()
    return this.#saveGeneration()
  }

  async flush(): Promise<void> {
    await this.#attempt(() => this.table.flush())
  }

  async close(): Promise<void> {
    await this.#sweeper?.stop()
    for (const id of new Set([...this.#suspects, ...this.#tainted])) void this.drop(id)
    await this.flush()
    // Another process that shares the tier may have moved on, to a later generation or a later release.
    const marked = await this.#loadGeneration().catch(() => 'too new' as const)
    if (marked === 'too new') return
    this.#generation = Math.max(this.#generation, marked ?? 0)
    // Which keys are in doubt would be forgotten. Saving the marker anyway keeps a tier's own ttl from expiring it.
    await (this.#unclean.size > 0 ? this.dropAll() : this.#saveGeneration())
  }

  async #loadGeneration(): Promise<number | undefined> {
    return decodeMarker(await this.#attempt(() => this.table.get(MARKER_KEY, MARKER_KEY)), this.table.name)
  }

  #saveGeneration(): Eventual<unknown> {
    return this.#attempt(() => this.table.write(putOf(MARKER_KEY, encodeMarker(this.#generation))))
  }

  async #write(id: KeyId, write: Write, cleans: boolean): Promise<void> {
    if (cleans) this.#unclean.set(id, write)
    try {
      // On a delete too, because a put may take its place in the queue.
      await this.table.write(write, { failsOnTimeout: true })
      if (this.#unclean.get(id) !== write) return
      this.#unclean.delete(id)
      this.#suspects.delete(id)
    } catch (error) {
      this.#report(error)
      if (this.#unclean.has(id)) this.#suspects.add(id)
      if (write.type === 'put' && propertyOf(error, 'code') === 'TIMEOUT') this.#tainted.add(id)
      if (this.#suspects.size + this.#tainted.size > MAX_SUSPECTS) await this.dropAll()
    }
  }

  #decode(text: unknown): Entry | undefined {
    const stored = decodeEntry(text)
    const entry = stored && (this.#attempt(() => this.#revive(stored, stored.value)) as Entry | undefined)
    // Another process that shares the tier has moved on.
    if (entry) this.#generation = Math.max(this.#generation, stored.generation)
    this.#metrics[entry ? 'hits' : 'misses'].value++
    return entry
  }

  #revive({ generation, stored, expires, missing }: Stored, value: () => unknown): Entry | undefined {
    const { ttl, missingTtl } = this.settings
    if (generation < this.#generation) return undefined
    // The ttl may have been shortened since. The tier sees no reads, so an entry is idle from when it was stored.
    const end = Math.min(expires, stored + (missing ? missingTtl : ttl))
    const entry = newEntry(value(), end, idleEnd(this.settings, stored))
    return isAlive(entry, this.settings, Date.now()) ? entry : undefined
  }

  #attempt(action: () => Eventual<unknown>): Eventual<unknown> {
    try {
      const result = action()
      return result instanceof Promise ? result.catch(this.#report) : result
    } catch (error) {
      this.#report(error)
      return undefined
    }
  }
}
