import type { Call } from './functions.js'

/** One attempt's `Call`. Its signal costs microseconds, so it is made only if the function asks for it. */
export class StoreCall implements Call {
  #controller: AbortController | undefined
  #abortedBy: Error | undefined

  constructor(readonly args: unknown) {}

  get signal(): AbortSignal {
    this.#controller ??= new AbortController()
    if (this.#abortedBy) this.#controller.abort(this.#abortedBy)
    return this.#controller.signal
  }

  abort(reason: Error): void {
    this.#abortedBy ??= reason
    this.#controller?.abort(reason)
  }
}
