import { SidetableError } from '../table/errors.js'

export interface BreakerOptions {
  /** How many calls in a row must fail for it to open. Defaults to 5. */
  failures?: number
  /** The time between probes while it is open. Defaults to 10,000. */
  resetAfter?: number
}

export const BREAKER_DEFAULTS = { failures: 5, resetAfter: 10_000 }

/** Fails fast while the store is down, and lets one call through now and then to see if it is back. */
export class Breaker {
  readonly #threshold: number
  readonly #resetAfter: number
  #failures = 0
  #nextProbe = 0
  #refusal: SidetableError | undefined

  constructor(
    private readonly table: string,
    { failures = BREAKER_DEFAULTS.failures, resetAfter = BREAKER_DEFAULTS.resetAfter }: BreakerOptions,
    private readonly onChange: (open: boolean) => void,
  ) {
    this.#threshold = failures
    this.#resetAfter = resetAfter
  }

  get isOpen(): boolean {
    return this.#failures >= this.#threshold
  }

  /** The error to fail with, unless the breaker is closed or a probe is due. */
  refusal(): SidetableError | undefined {
    return this.isOpen && performance.now() < this.#nextProbe ? this.#refusal : undefined
  }

  /** A call is starting. If it is a probe, the next one has to wait. */
  started(): void {
    if (this.isOpen) this.#nextProbe = performance.now() + this.#resetAfter
  }

  answered(): void {
    const wasOpen = this.isOpen
    this.#failures = 0
    if (wasOpen) this.onChange(false)
  }

  failed(cause: unknown): void {
    if (++this.#failures < this.#threshold) return
    const message = `the breaker is open after ${this.#failures} failed calls in a row`
    this.#refusal = new SidetableError('CIRCUIT_OPEN', message, { table: this.table, cause, retriable: true })
    this.#nextProbe = performance.now() + this.#resetAfter
    if (this.#failures === this.#threshold) this.onChange(true)
  }
}
