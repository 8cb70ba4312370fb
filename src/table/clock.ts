/** Resolves after `delay`, or as soon as `signal` aborts. */
export function sleep(delay: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    if (signal?.aborted) return resolve()
    const wake = () => {
      clearTimeout(timer)
      signal?.removeEventListener('abort', wake)
      resolve()
    }
    const timer = setTimeout(wake, delay)
    signal?.addEventListener('abort', wake)
  })
}

/** Waits for `work`, but no longer than `time`. False if the time ran out. */
export function within(time: number, work: Promise<unknown>): Promise<boolean> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(resolve, time, false)
    void work.then(() => resolve(true), reject).finally(() => clearTimeout(timer))
  })
}

/** Resolves in the next turn of the event loop, after the I/O that is due. */
export function nextTurn(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve))
}

export function secondsSince(start: number): number {
  return (performance.now() - start) / 1000
}

const SLICE = 10
const QUICK = 0.5
const MAX_STRIDE = 16

/** Lets a busy loop give way to timers, signals and sockets every few milliseconds. */
export class TimeSlice {
  #ends = performance.now() + SLICE
  #lastRead = 0
  #stride = 1
  #stepsToSkip = 0

  get spent(): boolean {
    return performance.now() >= this.#ends
  }

  /** `spent`, for a tight loop. It reads the clock the less often, the quicker the steps have been. */
  tick(): boolean {
    if (--this.#stepsToSkip > 0) return false
    const now = performance.now()
    this.#stride = now - this.#lastRead < QUICK ? Math.min(MAX_STRIDE, this.#stride * 2) : 1
    this.#stepsToSkip = this.#stride
    this.#lastRead = now
    return now >= this.#ends
  }

  async renew(): Promise<void> {
    await nextTurn()
    this.#ends = performance.now() + SLICE
  }
}
