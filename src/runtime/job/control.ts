import { setMaxListeners } from 'node:events'
import { Deferred } from '../../table/awaitable.js'
import { causeChain } from '../../table/errors.js'
import type { Coordinator } from '../task.js'

/** What the rest of a job tells its run loop: to commit, to wait, to stop, or that it has failed. */
export class Control {
  commitDue = false
  stopping = false
  failure: { readonly error: unknown; readonly whileStopping: boolean } | undefined
  readonly coordinator: Coordinator = { commit: () => this.requestCommit(), shutdown: () => this.stop() }
  readonly #controller = new AbortController()
  readonly #pressure = new Set<PromiseLike<unknown>>()
  #wakeUp: Deferred | undefined
  #interrupted = false

  constructor() {
    // Every message in flight may listen, and Node would warn of a leak after ten.
    setMaxListeners(0, this.signal)
  }

  get signal(): AbortSignal {
    return this.#controller.signal
  }

  /** Whether new work may begin. */
  get isOpen(): boolean {
    return !this.commitDue && !this.stopping && this.#pressure.size === 0
  }

  /** True once a message has failed, or was cut short by stopping, so that nothing more may be committed. */
  get isVoid(): boolean {
    return this.#interrupted || this.failure !== undefined
  }

  get isUnderPressure(): boolean {
    return this.#pressure.size > 0
  }

  requestCommit(): void {
    this.commitDue = true
    this.wake()
  }

  stop(): void {
    this.stopping = true
    this.#controller.abort(new DOMException('The job is stopping', 'AbortError'))
    this.wake()
  }

  fail(error: unknown): void {
    if (this.isCausedByStopping(error)) this.#interrupted = true
    else this.failure ??= { error, whileStopping: this.stopping }
    this.stop()
  }

  isCausedByStopping(error: unknown): boolean {
    return this.stopping && causeChain(error).includes(this.signal.reason)
  }

  throwIfFailed(): void {
    if (this.failure) throw this.failure.error
  }

  /** Takes no message until `relief` has resolved. */
  pauseUntil(relief: PromiseLike<unknown>, describe: (cause: unknown) => unknown = (cause) => cause): void {
    if (this.#pressure.has(relief)) return
    this.#pressure.add(relief)
    const release = () => {
      this.#pressure.delete(relief)
      this.wake()
    }
    relief.then(release, (cause) => {
      this.fail(describe(cause))
      release()
    })
  }

  async relief(): Promise<void> {
    while (this.isUnderPressure && !this.failure) await this.change()
    this.throwIfFailed()
  }

  wake(): void {
    this.#wakeUp?.resolve()
    this.#wakeUp = undefined
  }

  /** Resolves at the next `wake`. */
  change(): Promise<void> {
    this.#wakeUp ??= new Deferred()
    return this.#wakeUp.promise
  }

  /** Waits for `work`, but not past a failure of the job. */
  async unlessFailed(work: Promise<unknown>): Promise<void> {
    let done = false
    work.then(
      () => {
        done = true
        this.wake()
      },
      (error) => {
        done = true
        this.fail(error)
      },
    )
    while (!done && !this.failure) await this.change()
    this.throwIfFailed()
  }
}
