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

export function secondsSince(start: number): number {
  return (performance.now() - start) / 1000
}

const SLICE = 10

/** Lets a busy loop give way to timers, signals and sockets every few milliseconds. */
export class TimeSlice {
  #ends = performance.now() + SLICE

  get spent(): boolean {
    return performance.now() >= this.#ends
  }

  async renew(): Promise<void> {
    await new Promise((resolve) => setImmediate(resolve))
    this.#ends = performance.now() + SLICE
  }
}
