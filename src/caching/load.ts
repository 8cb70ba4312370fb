import { untilAborted } from '../table/abort.js'
import type { Request } from '../table/backend.js'
import { abortedError } from '../table/errors.js'

const FRESH: Request = Object.freeze({ fresh: true })

/** A read that missed the memory tier, shared by all who want the key meanwhile. */
export class Load {
  promise!: Promise<unknown>
  /** What the source is asked with. */
  readonly request: Request
  /** Set while it waits for the second tier: makes it ask the source instead, at once. */
  hurry: (() => void) | undefined
  /** One without a signal never leaves, and counts as Infinity. */
  #callers: number
  readonly #controller: AbortController | undefined

  /** `first` is the request that starts it. */
  constructor(first: Request | undefined) {
    this.#controller = first?.signal ? new AbortController() : undefined
    this.#callers = this.#controller ? 0 : Infinity
    const isPlain = !first?.signal && !first?.bulk && !first?.doubtsMiss
    this.request = isPlain ? FRESH : { ...first, signal: this.#controller?.signal, fresh: true }
  }

  /** True once every caller has aborted. */
  get isDeserted(): boolean {
    return this.#callers === 0 && this.#controller?.signal.aborted === true
  }

  join(table: string, signal: AbortSignal | undefined): Promise<unknown> {
    if (signal) return this.#joinUntilAborted(table, signal)
    this.#callers = Infinity
    return this.promise
  }

  #joinUntilAborted(table: string, signal: AbortSignal): Promise<unknown> {
    this.#callers++
    return untilAborted(this.promise, signal, () => {
      if (--this.#callers === 0) this.#controller?.abort(signal.reason)
      return abortedError(table, signal)
    })
  }
}
