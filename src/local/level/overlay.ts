import { emptySorted, type Sorted } from '../sorted.js'
import type { Batch } from './database.js'

/** A record's stored text, or null where it is deleted. */
export type Change = string | null

/** What a change takes in memory beside its text. */
const OVERHEAD = 128

/** The changes to one table that LevelDB does not have yet. Reads look here first. */
export class Overlay {
  #pending = new Map<string, Change>()
  /** Oldest first. */
  readonly #landing: Map<string, Change>[] = []
  /** All of the above in order. Built for a range or a snapshot, and kept up until the next commit. */
  #sorted: Sorted<Change> | undefined

  get(key: string): Change | undefined {
    let change = this.#pending.size > 0 ? this.#pending.get(key) : undefined
    for (let at = this.#landing.length - 1; change === undefined && at >= 0; at--) change = this.#landing[at]?.get(key)
    return change
  }

  /** Gives roughly the bytes by which the pending changes have grown. */
  set(key: string, change: Change): number {
    const before = this.#pending.get(key)
    this.#pending.set(key, change)
    this.#sorted?.set(key, change)
    return (change?.length ?? 0) + (before === undefined ? OVERHEAD + key.length : -(before?.length ?? 0))
  }

  stage(batch: Batch, prefix: string): void {
    for (const [key, change] of this.#pending) {
      if (change === null) batch.del(prefix + key)
      else batch.put(prefix + key, change)
    }
    this.#landing.push(this.#pending)
    this.#pending = new Map()
  }

  landed(): void {
    this.#landing.shift()
    this.#sorted = undefined
  }

  freeze(): Sorted<Change> {
    if (!this.#sorted) {
      this.#sorted = emptySorted()
      for (const changes of [...this.#landing, this.#pending]) {
        for (const [key, change] of changes) this.#sorted.set(key, change)
      }
    }
    return this.#sorted.clone()
  }
}
