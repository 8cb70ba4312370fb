/** Readings within one millisecond that show a tight loop. */
const TIGHT_LOOP = 64
const SKIPPED = 15
/** An entry that is nearer than this to its end always gets the true time. */
const MARGIN = 1000

/** The time for a cache hit. Reading the clock is a quarter of a hit's cost, so a tight loop does it 1 time in 16. */
export class HitClock {
  #time = 0
  #readings = 0
  #skips = 0
  #timer: NodeJS.Timeout | undefined

  /** The time, near enough to be compared with `deadline`. */
  nowFor(deadline: number): number {
    return this.#skips-- > 0 && this.#time + MARGIN < deadline ? this.#time : this.#read()
  }

  #read(): number {
    const time = Date.now()
    this.#readings = time === this.#time ? this.#readings + 1 : 0
    this.#skips = this.#readings < TIGHT_LOOP ? 0 : SKIPPED
    this.#time = time
    if (this.#skips > 0) this.#timer ??= this.#endLoopSoon()
    return time
  }

  #endLoopSoon(): NodeJS.Timeout {
    const end = () => {
      this.#skips = 0
      this.#timer = undefined
    }
    return setTimeout(end, 1).unref()
  }
}
