import { Backlog } from '../batching/backlog.js'
import { type Direction, directionOf, type Operation, type OperationType } from '../batching/operation.js'
import { Scheduler, type Sender } from '../batching/scheduler.js'
import { secondsSince } from '../table/clock.js'
import type { OpenContext } from '../table/descriptor.js'
import { messageOf, RecordNotFoundError, type SidetableError } from '../table/errors.js'
import { Breaker } from './breaker.js'
import { Delivery } from './delivery.js'
import { Gate, Line } from './gate.js'
import { BREAKER_OPEN, type CallMetrics, callMetrics, IN_FLIGHT, QUEUED, THROTTLE_WAIT } from './metrics.js'
import type { RemoteSettings } from './options.js'
import type { RetryPolicy } from './retry.js'
import type { Store } from './store.js'
import { type Verdict, verdictOn } from './verdict.js'

/** A record may be deleted again between its default and its update, but not for ever. */
const MAX_DEFAULTS = 3

/** All that lies between one open table and its store. */
export class Route implements Sender {
  readonly table: string
  readonly timeout: number
  readonly callCost: number
  readonly retry: Record<Direction, RetryPolicy>
  readonly backlog: Backlog
  readonly scheduler: Scheduler
  readonly gate: Gate
  readonly breaker: Breaker | undefined
  readonly #metrics: Partial<Record<OperationType, CallMetrics>> = {}

  constructor(
    readonly store: Store,
    private readonly settings: RemoteSettings,
    private readonly context: OpenContext,
  ) {
    const { name: table, meter, logger } = context
    const { rateLimit } = settings
    const line = (direction: Direction) =>
      new Line(rateLimit.budget(direction, context), meter.histogram(THROTTLE_WAIT, { direction }))
    this.table = table
    this.timeout = settings.timeout
    this.callCost = rateLimit.callCost
    this.retry = settings.retry
    this.backlog = new Backlog(table, settings.maxQueued, context.backPressure)
    this.scheduler = new Scheduler(table, settings.batch, this.backlog, this)
    const lines = { read: line('read'), write: line('write') }
    this.gate = new Gate(lines, settings.maxConcurrency, () => this.scheduler.wake())
    this.breaker =
      settings.breaker &&
      new Breaker(table, settings.breaker, (open) => {
        if (open) logger.warn({ table }, 'The breaker opened')
        else logger.info({ table }, 'The breaker closed')
      })
    meter.gauge(QUEUED, () => this.backlog.size)
    meter.gauge(IN_FLIGHT, () => this.gate.inFlight)
    if (this.breaker) meter.gauge(BREAKER_OPEN, () => Number(this.breaker?.isOpen))
  }

  isOpen(direction: Direction): boolean {
    return this.gate.isOpen(direction)
  }

  maxCost(direction: Direction): number {
    return this.gate.maxCost(direction)
  }

  takesMany(type: OperationType): boolean {
    return this.store.takesMany(type)
  }

  costOf(operation: Operation): number {
    return this.settings.rateLimit.costOf(operation)
  }

  send(batch: Operation[], openedAt: number): void {
    const metrics = this.metricsOf((batch[0] as Operation).type)
    metrics.batchSize.observe(batch.length)
    metrics.batchWait.observe(secondsSince(openedAt))
    void new Delivery(this, batch).run()
  }

  metricsOf(type: OperationType): CallMetrics {
    this.#metrics[type] ??= callMetrics(this.context.meter, type)
    return this.#metrics[type]
  }

  judge(thrown: unknown, type: OperationType): Verdict {
    const { retriable, idempotentUpdates } = this.retry[directionOf(type)]
    const { table } = this
    const ask = (error: unknown, askAs: OperationType) => {
      try {
        const opinion = retriable?.(error, askAs) ?? this.store.isRetriable(error, type, askAs)
        // Strictly true, because the promise of an async classifier must not pass for a yes.
        return opinion === undefined ? undefined : opinion === true
      } catch (problem) {
        this.context.logger.error({ table, reason: messageOf(problem) }, 'Classifying an error failed')
        return false
      }
    }
    return verdictOn(thrown, type, { table, idempotentUpdates, ask })
  }

  succeeded(operation: Operation, answer: unknown): void {
    const { type } = operation
    if (type === 'insert' && operation.callers > 0) this.scheduler.resend(operation, 'update')
    else if (type !== 'get' || (answer !== undefined && answer !== null)) this.scheduler.succeed(operation, answer)
    else {
      this.context.meter.missing.value++
      this.scheduler.succeed(operation, undefined)
    }
  }

  failed(operation: Operation, error: SidetableError): void {
    const { scheduler, table } = this
    const { type, key, value: initial, callers, combined } = operation
    if (type === 'update' && error.code === 'RECORD_NOT_FOUND') {
      const storesDefault = initial !== undefined && callers > 0 && operation.defaultsStored++ < MAX_DEFAULTS
      if (storesDefault) scheduler.resend(operation, 'insert')
      else scheduler.fail(operation, new RecordNotFoundError(key, { table, cause: error.cause }))
    } else if (type === 'update' && combined && error.code === 'INVALID_UPDATE') scheduler.resendSeparately(operation)
    else scheduler.fail(operation, error)
  }
}
