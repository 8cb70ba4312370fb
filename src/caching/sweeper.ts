import type { Backend } from '../table/backend.js'
import type { Count } from '../table/metrics.js'
import { deleteOf } from '../table/writes.js'

/** When an entry was stored; `'dead'` if it is of no more use; undefined for a record that is not an entry. */
type AgeOf = (value: unknown) => number | 'dead' | undefined

/** Keeps a local second tier within its bound, by removing dead entries and then the oldest. */
export class Sweeper {
  /** Since the start of the last sweep that has finished. */
  #puts = 0
  #sweeping: Promise<void> | undefined
  #stopped = false

  constructor(
    private readonly table: Backend,
    private readonly max: number,
    private readonly ageOf: AgeOf,
    private readonly evictions: Count,
    private readonly report: (error: unknown) => void,
  ) {}

  /** True while nothing more should be stored, which keeps the tier under one and a half times its bound. */
  get isBehind(): boolean {
    return this.#puts >= this.max / 2 && this.#sweeping !== undefined
  }

  countPut(): void {
    if (++this.#puts >= this.max / 4) this.sweep()
  }

  sweep(): void {
    if (!this.#stopped) this.#sweeping ??= this.#sweep()
  }

  async stop(): Promise<void> {
    this.#stopped = true
    await this.#sweeping
  }

  async #sweep(): Promise<void> {
    // Lets the put that started this reach the table first.
    await undefined
    const covered = this.#puts
    await this.#trim().catch(this.report)
    this.#puts -= covered
    this.#sweeping = undefined
    if (this.#puts >= this.max / 4) this.sweep()
  }

  async #trim(): Promise<void> {
    const times: number[] = []
    await this.#remove((stored) => {
      if (stored !== 'dead') times.push(stored)
      return stored === 'dead'
    })
    const excess = times.length - this.max
    if (excess <= 0) return
    const sorted = Float64Array.from(times).sort()
    const cutoff = sorted[excess - 1] ?? 0
    let ties = excess - sorted.indexOf(cutoff)
    await this.#remove((stored) => {
      const evicted = stored !== 'dead' && (stored < cutoff || (stored === cutoff && ties-- > 0))
      if (evicted) this.evictions.value++
      return evicted
    })
  }

  async #remove(condemns: (stored: number | 'dead') => boolean): Promise<void> {
    for await (const records of this.table.scan?.() ?? []) {
      if (this.#stopped) return
      const doomed = records.filter(([, value]) => {
        const stored = this.ageOf(value)
        return stored !== undefined && condemns(stored)
      })
      await Promise.all(doomed.map(([key]) => this.table.writeUncounted(deleteOf(key))))
    }
  }
}
