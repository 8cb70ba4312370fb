import { ignore } from '../../table/awaitable.js'
import type { Control } from './control.js'
import { isOutage, taskError } from './failures.js'

/** Knows whether anyone has asked for its result. `await` calls `then` on any promise that is not a plain one. */
class WatchedPromise<T> extends Promise<T> {
  static override get [Symbol.species]() {
    return Promise
  }

  observed = false

  // biome-ignore lint/suspicious/noThenProperty: it is a promise
  override then<A = T, B = never>(
    onValue?: ((value: T) => A | PromiseLike<A>) | null,
    onError?: ((error: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    this.observed = true
    return super.then(onValue, onError)
  }
}

/** Keeps a commit from passing over a write that failed with nobody waiting for it. */
export class Supervisor {
  readonly #pending = new Set<Promise<unknown>>()
  readonly #failed: { readonly promise: { readonly observed: boolean }; readonly error: unknown }[] = []

  constructor(private readonly control: Control) {}

  /** `isAwaited` says whether a handler that could have called the write is still running. */
  watch<T>(write: Promise<T>, isAwaited: () => boolean): Promise<T> {
    const promise = new WatchedPromise<T>((resolve, reject) => {
      const succeeded = (result: T) => {
        this.#pending.delete(noted)
        resolve(result)
      }
      const failed = async (error: unknown) => {
        Promise.prototype.then.call(promise, undefined, ignore)
        reject(error)
        if (isOutage(error) && !isAwaited()) this.control.fail(unawaited(error))
        // An await reaches `then` a moment late.
        await undefined
        this.#pending.delete(noted)
        if (promise.observed) return
        this.#failed.push({ promise, error })
        this.control.requestCommit()
      }
      const noted: Promise<void> = write.then(succeeded, failed)
      this.#pending.add(noted)
    })
    return promise
  }

  /** For when no handler is running, so that none can still get round to a write's result. */
  async check(): Promise<void> {
    // A table's flush can end before the caller of a failed write has been told.
    await Promise.all(this.#pending)
    const lost = this.#failed.splice(0).find(({ promise }) => !promise.observed)
    if (lost) throw unawaited(lost.error)
  }
}

const unawaited = (error: unknown) => taskError('A write that was not awaited', error)
