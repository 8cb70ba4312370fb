/** A result that is there at once when it can be, so that a hot path need not wait a turn. */
export type Awaitable<T> = T | PromiseLike<T>

/** Like `Awaitable`, for our own code, where `instanceof Promise` tells the two apart. */
export type Eventual<T> = T | Promise<T>

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | null | undefined)?.then === 'function'
}

export function ignore(): void {}

export class Deferred<T = void> {
  resolve!: (value: T | PromiseLike<T>) => void
  reject!: (reason: unknown) => void
  readonly promise = new Promise<T>((resolve, reject) => {
    this.resolve = resolve
    this.reject = reject
  })
}

/** Runs every step in turn, even after one has failed, then throws the first failure. */
export async function runAll(steps: Iterable<() => unknown>): Promise<void> {
  const failures: unknown[] = []
  for (const step of steps) {
    try {
      await step()
    } catch (error) {
      failures.push(error)
    }
  }
  if (failures.length > 0) throw failures[0]
}

/** Like `Promise.all`, but waits for every promise before it throws the first failure. */
export async function settleAll(results: Iterable<unknown>): Promise<void> {
  for (const outcome of await Promise.allSettled(results)) {
    if (outcome.status === 'rejected') throw outcome.reason
  }
}
