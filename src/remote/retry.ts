import pRetry from 'p-retry'
import type { OperationType } from '../batching/operation.js'
import { ignore } from '../table/awaitable.js'
import { sleep } from '../table/clock.js'
import { checkOptions, invalidOption, is, MAX_DELAY, oneOf } from '../table/options.js'

export interface RetryOptions {
  /** Counts the first try. Defaults to 3, or to no limit if `maxTime` is given. */
  attempts?: number
  /** No backoff goes on longer than this after the first try began. */
  maxTime?: number
  /** `'exponential'`, the default, doubles the delay each time. `'random'` is between `delay` and `maxDelay`. */
  backoff?: 'exponential' | 'fixed' | 'random'
  /** Defaults to 100. */
  delay?: number
  /** Defaults to 10,000, or to twice `delay` for a random backoff. */
  maxDelay?: number
  /** Up to this many milliseconds are added to each delay, at random. */
  jitter?: number
  /** Overrides the function's `isRetriable`, unless it returns undefined. */
  retriable?(error: unknown, operation: OperationType): boolean | undefined
  /** Says that applying an update twice does no harm, so that it is retried like a put. */
  idempotentUpdates?: boolean
}

const RULES = {
  attempts: is.limit,
  maxTime: is.lifetime,
  backoff: oneOf('exponential', 'fixed', 'random'),
  delay: is.delay,
  maxDelay: is.delay,
  jitter: is.delay,
  retriable: is.function,
  idempotentUpdates: is.boolean,
}

const NOT_YET = new Error('some keys are still failing')

export class RetryPolicy {
  readonly attempts: number
  readonly maxTime: number
  readonly retriable: RetryOptions['retriable']
  readonly idempotentUpdates: boolean
  readonly #backoff: { minTimeout: number; maxTimeout: number; factor: number }
  readonly #jitter: number

  constructor(owner: string, path: string, options: RetryOptions = { attempts: 1 }) {
    checkOptions(owner, options, RULES, path)
    const { backoff = 'exponential', maxTime = Infinity, jitter = 0 } = options
    const delay = options.delay ?? Math.min(100, options.maxDelay ?? Infinity)
    const maxDelay = options.maxDelay ?? (backoff === 'random' ? 2 * delay : Math.max(delay, 10_000))
    if (maxDelay < delay) throw invalidOption(owner, `${path}.maxDelay (${maxDelay}) is less than delay (${delay})`)
    this.attempts = options.attempts ?? (options.maxTime === undefined ? 3 : Infinity)
    this.maxTime = maxTime
    this.retriable = options.retriable
    this.idempotentUpdates = options.idempotentUpdates ?? false
    this.#backoff = { minTimeout: delay, maxTimeout: maxDelay, factor: backoff === 'exponential' ? 2 : 1 }
    this.#jitter = Math.min(MAX_DELAY, jitter + (backoff === 'random' ? maxDelay - delay : 0))
  }

  /**
   * Goes on after a first try has failed, until `attempt` says that it is finished or the policy is used up.
   * p-retry costs too much to see the first try, so it is only told that there was one.
   */
  async continue(attempt: () => Promise<boolean>, deadline: number, signal: AbortSignal): Promise<void> {
    const timeLeft = () => Math.max(0, deadline - performance.now())
    const run = async (attemptNumber: number) => {
      if (attemptNumber === 1 || !(await attempt())) throw NOT_YET
    }
    await pRetry(run, {
      ...this.#backoff,
      retries: this.attempts - 1,
      maxRetryTime: timeLeft(),
      randomize: false,
      unref: false,
      signal,
      onFailedAttempt: async ({ retriesLeft }) => {
        // Without any pause, endless retries against a store that fails at once would starve the event loop.
        const pauses = this.#jitter > 0 || this.#backoff.minTimeout < 1
        if (pauses && retriesLeft > 0) await sleep(Math.min(Math.random() * this.#jitter, timeLeft()), signal)
      },
    }).catch(ignore)
  }
}
