import { LRUCache } from 'lru-cache'
import type { OpenContext } from '../table/descriptor.js'
import { kindOf } from '../table/errors.js'
import type { KeyId } from '../table/keys.js'
import type { Count } from '../table/metrics.js'
import type { Entry } from './entry.js'
import { ENTRIES } from './metrics.js'
import type { CacheSettings } from './options.js'
import { troubleReporter } from './trouble.js'

/** Under `maxSize`, a remembered miss weighs enough that no more than this many fit. */
const MAX_MISSES = 100_000

/** The bounded map. Expiry is the caller's: lru-cache's own clock stands still while the event loop is busy. */
export class MemoryTier {
  readonly entries: LRUCache<KeyId, Entry>
  readonly #sizeOf: ((value: unknown, key: unknown) => number | undefined) | undefined

  constructor(
    { max, maxSize, sizeOf }: CacheSettings,
    context: OpenContext,
    private readonly evictions: Count,
  ) {
    this.entries = new LRUCache(maxSize === undefined ? { max: max ?? 1 } : { max, maxSize })
    context.meter.gauge(ENTRIES, () => this.entries.size)
    if (!sizeOf || !maxSize) return
    const report = troubleReporter(context, 'sizeOf', 'A value is not cached, because sizeOf failed')
    this.#sizeOf = (value, key) => {
      try {
        const size = value === undefined ? maxSize / MAX_MISSES : sizeOf(value, key)
        if (Number.isFinite(size) && size >= 0) return Math.max(1, Math.ceil(size))
        throw new Error(`it must return a number, 0 or more, but gave ${kindOf(size)}`)
      } catch (error) {
        report(error)
        return undefined
      }
    }
  }

  /** The key must have no entry yet. */
  add(id: KeyId, key: unknown, entry: Entry): void {
    const { entries } = this
    const before = entries.size
    if (this.#sizeOf) {
      const size = this.#sizeOf(entry.value, key)
      if (size === undefined || size > entries.maxSize) return
      entries.set(id, entry, { size })
    } else entries.set(id, entry)
    this.evictions.value += before + 1 - entries.size
  }
}
