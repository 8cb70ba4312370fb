import { type Carrier, type Direction, directionOf, type Operation, type OperationType } from '../batching/operation.js'
import { ignore } from '../table/awaitable.js'
import { secondsSince } from '../table/clock.js'
import { isError, messageOf, propertyOf, SidetableError } from '../table/errors.js'
import { type Answers, badResponse } from './answers.js'
import { StoreCall } from './call.js'
import type { Ticket } from './gate.js'
import type { CallMetrics } from './metrics.js'
import type { Route } from './route.js'
import { AttemptTrace } from './trace.js'
import type { Verdict } from './verdict.js'

/** Takes one batch through retry, the gate and the function, until each of its operations has an answer. */
export class Delivery implements Carrier, Ticket {
  readonly direction: Direction
  readonly #type: OperationType
  readonly #metrics: CallMetrics
  /** Those of the next or the current attempt. Some may have been withdrawn since. */
  #operations: Operation[]
  #wanted: number
  /** Why each operation that is to be retried last failed. */
  #errors: Map<Operation, SidetableError> | undefined
  #deadline = Infinity
  #firstTryAt: number | undefined
  #attempts = 0
  #flawless = true
  #outOfTime = false
  #inFlight: { readonly call: StoreCall; readonly timer: NodeJS.Timeout | undefined } | undefined
  #backoff: AbortController | undefined
  #attemptEnded: () => void = ignore

  constructor(
    private readonly route: Route,
    batch: Operation[],
  ) {
    this.#type = (batch[0] as Operation).type
    this.direction = directionOf(this.#type)
    this.#metrics = route.metricsOf(this.#type)
    this.#operations = batch
    this.#wanted = batch.length
    for (const operation of batch) operation.carrier = this
  }

  async run(): Promise<void> {
    const metrics = this.#metrics
    if (await this.#attempt()) {
      if (this.#flawless) metrics.firstTry.value++
      return
    }
    this.#backoff = new AbortController()
    if (this.#wanted > 0) {
      await this.route.retry[this.direction].continue(() => this.#retry(), this.#deadline, this.#backoff.signal)
    }
    metrics.retryDuration.observe(secondsSince(this.#firstTryAt ?? 0))
    if (this.#wanted > 0 || this.#outOfTime) metrics.exhausted.value++
    this.#failAll((operation) => this.#errors?.get(operation))
  }

  withdraw(operation: Operation): void {
    // A write that the store may be applying keeps its place, or the next one could overtake it.
    if (this.#inFlight && this.direction === 'write' && operation.state !== 'settled') return
    this.route.scheduler.succeed(operation, undefined)
    if (--this.#wanted > 0) return
    this.#flawless = false
    this.#backoff?.abort()
    this.route.gate.withdraw(this)
    this.#inFlight?.timer?.unref()
    this.#inFlight?.call.abort(new DOMException('No caller is waiting for this call', 'AbortError'))
    if (!this.#inFlight) this.#attemptEnded()
  }

  get cost(): number {
    let cost = this.route.callCost
    for (const operation of this.#operations) if (operation.carrier === this) cost += operation.cost
    return cost
  }

  declines(): boolean {
    const refusal = this.route.breaker?.refusal()
    if (refusal) this.refuse(refusal)
    return refusal !== undefined
  }

  refuse(error: unknown): void {
    const { table } = this.route
    const problem = `the rate limiter failed: ${messageOf(error)}`
    const ours = error instanceof SidetableError && error.table === table
    const failure = ours ? error : new SidetableError('STORE_FAILED', problem, { table, cause: error, retriable: true })
    this.#flawless = false
    this.#failAll(() => failure)
    this.#attemptEnded()
  }

  start(): void {
    const { store, backlog, breaker, timeout, table, retry } = this.route
    const operations = this.#operations.length === this.#wanted ? this.#operations : this.#stillWanted()
    for (const operation of operations) backlog.leave(operation)
    const startedAt = performance.now()
    this.#firstTryAt ??= startedAt
    this.#deadline = this.#firstTryAt + retry[this.direction].maxTime
    breaker?.started()

    const call = new StoreCall(operations[0]?.args)
    const trace = AttemptTrace.of(table, operations, ++this.#attempts)
    const end = (outcome: keyof CallMetrics['calls'], result: unknown) => {
      if (this.#inFlight?.call !== call) return
      clearTimeout(this.#inFlight.timer)
      this.#inFlight = undefined
      trace?.end(outcome === 'success', result)
      this.#metrics.calls[outcome].value++
      this.#metrics.callDuration.observe(secondsSince(startedAt))
      if (this.#wanted > 0 || outcome === 'timeout') this.#conclude(operations, outcome === 'success', result)
      this.route.gate.leave()
      this.#attemptEnded()
    }
    const expire = () => {
      const message = `${this.#type} had no answer within ${timeout} ms`
      const error = new SidetableError('TIMEOUT', message, { table, retriable: true })
      call.abort(error)
      end('timeout', error)
    }
    this.#inFlight = { call, timer: timeout === Infinity ? undefined : setTimeout(expire, timeout) }
    const sent = trace ? trace.run(() => store.send(operations, call)) : store.send(operations, call)
    sent.then(
      (answers) => end('success', answers),
      (thrown) => end('failure', thrown),
    )
  }

  /** Resolves to true if nothing is left to retry. */
  #attempt(): Promise<boolean> {
    return new Promise((resolve) => {
      this.#attemptEnded = () => resolve(this.#wanted === 0)
      if (!this.declines()) this.route.gate.enter(this)
    })
  }

  #retry(): Promise<boolean> {
    this.#metrics.retries.value++
    return this.#attempt()
  }

  #conclude(operations: Operation[], answered: boolean, result: unknown): void {
    const { route } = this
    const answers = answered ? (result as Answers) : undefined
    const shared = answers ? undefined : route.judge(attributable(result, operations), this.#type)
    let outage = shared?.error.retriable ? shared.error : undefined
    let outages = outage ? operations.length : 0
    this.#operations = []
    for (let index = 0; index < operations.length; index++) {
      const operation = operations[index] as Operation
      if (operation.carrier !== this) continue
      const answer = answers?.[index]
      const verdict = shared ?? (isError(answer) ? route.judge(answer, this.#type) : undefined)
      if (verdict) this.#handleFailure(operation, verdict)
      else route.succeeded(operation, answer)
      if (!shared && verdict?.error.retriable) {
        outage = verdict.error
        outages++
      }
    }
    this.#wanted = this.#operations.length
    if (outages === operations.length) route.breaker?.failed(outage)
    else route.breaker?.answered()
  }

  #handleFailure(operation: Operation, { error, mayRetry, retryAfter }: Verdict): void {
    const { route } = this
    this.#flawless = false
    if (retryAfter > 0) route.gate.pause(retryAfter)
    const inTime = performance.now() + retryAfter < this.#deadline
    if (mayRetry && !inTime) this.#outOfTime = true
    const final = !mayRetry || (operation.failsOnTimeout && operation.type === 'put' && error.code === 'TIMEOUT')
    if (final || !inTime || operation.callers === 0 || route.retry[this.direction].attempts === 1) {
      route.failed(operation, error)
      return
    }
    this.#errors ??= new Map()
    this.#errors.set(operation, error)
    this.#operations.push(operation)
    route.backlog.enter(operation)
  }

  #stillWanted(): Operation[] {
    return this.#operations.filter(({ carrier }) => carrier === this)
  }

  #failAll(errorOf: (operation: Operation) => unknown): void {
    for (const operation of this.#stillWanted()) this.route.scheduler.fail(operation, errorOf(operation))
    this.#operations = []
    this.#wanted = 0
  }
}

/** Failures after which an update is sent again: once its default is stored, or apart from those combined with it. */
const NOT_APPLIED = new Set<unknown>(['RECORD_NOT_FOUND', 'INVALID_UPDATE'])

// Thrown for a whole batch, such a failure does not say which updates were applied, so none may be sent again.
function attributable(thrown: unknown, operations: Operation[]): unknown {
  if (operations.length === 1 || !NOT_APPLIED.has(propertyOf(thrown, 'code'))) return thrown
  const problem = "a bulk call must report one key's failure in a Map of keys to errors, not throw it"
  return badResponse(`${problem}: ${messageOf(thrown)}`, thrown)
}
