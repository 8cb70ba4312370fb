import type { Message } from '../../streams/stream.js'
import { isThenable } from '../../table/awaitable.js'
import { BusyMap } from '../../table/busy-map.js'
import { SidetableError } from '../../table/errors.js'
import { type KeyId, keyId } from '../../table/keys.js'
import { type Linked, List } from '../../table/list.js'
import { Queue } from '../../table/queue.js'
import { placeOf } from '../batch-reader.js'
import type { RunSettings } from '../run-options.js'
import type { Control } from './control.js'
import { mayBeDeadLettered, messageError } from './failures.js'

/** A message that did not finish at once. */
class Flight implements Linked<Flight> {
  previous: Flight | undefined
  next: Flight | undefined
  deadline = Infinity
  /** Set while it waits for the messages before it, so that failures show in the order of the input. */
  failure: { readonly error: unknown; readonly fatal: boolean } | undefined

  constructor(
    readonly message: Message,
    readonly sequence: number,
    readonly id: KeyId | undefined,
  ) {}
}

export interface Handler {
  process(message: Message): unknown
  /** Undefined without a dead-letter stream. */
  readonly bury: ((message: Message, error: unknown) => void) | undefined
}

/** The unfinished messages of one task: how many may run, in what order, for how long, and where failures go. */
export class Flights {
  /** How many messages have been started. */
  sequence = 0
  readonly #all = new List<Flight>()
  /** For each key with a message running, the messages that wait for it. */
  readonly #busyKeys = new BusyMap<KeyId, Queue<Flight> | undefined>()
  #held = 0
  #doomed = false
  #timer: NodeJS.Timeout | undefined

  constructor(
    private readonly settings: Pick<RunSettings, 'concurrency' | 'ordersKeys' | 'keepsOrder' | 'timeout'>,
    private readonly control: Control,
    private readonly handler: Handler,
  ) {}

  get size(): number {
    return this.#all.size
  }

  get hasRoom(): boolean {
    const { concurrency } = this.settings
    return this.#all.size - this.#held < concurrency && this.#held < concurrency && !this.#doomed
  }

  /** Whether any of the first `sequence` messages is unfinished. */
  hasAnyUpTo(sequence: number): boolean {
    return (this.#all.first?.sequence ?? Infinity) <= sequence
  }

  /** Whether a message that fails like this stops the job, rather than becoming a dead letter. */
  isFatal(error: unknown): boolean {
    return !this.handler.bury || !mayBeDeadLettered(error) || this.control.isCausedByStopping(error)
  }

  start(message: Message, decodingError: Error | undefined): void {
    const sequence = ++this.sequence
    try {
      if (decodingError) throw decodingError
      const { key } = message
      const id = this.settings.ordersKeys && key !== undefined && key !== null ? keyId(key) : undefined
      if (id !== undefined && this.#busyKeys.has(id)) {
        this.#hold(this.#add(message, sequence, id), id)
        return
      }
      const result = this.handler.process(message)
      if (!isThenable(result)) return
      if (id !== undefined) this.#busyKeys.set(id, undefined)
      this.#await(this.#add(message, sequence, id), result)
    } catch (error) {
      this.#failed(this.#add(message, sequence, undefined), error)
    }
  }

  close(): void {
    clearTimeout(this.#timer)
  }

  #add(message: Message, sequence: number, id: KeyId | undefined): Flight {
    const flight = new Flight(message, sequence, id)
    this.#all.push(flight)
    return flight
  }

  #hold(flight: Flight, id: KeyId): void {
    const waiting = this.#busyKeys.get(id) ?? new Queue()
    waiting.push(flight)
    this.#busyKeys.set(id, waiting)
    this.#held++
  }

  #await(flight: Flight, result: PromiseLike<unknown>): void {
    if (!this.settings.keepsOrder || flight === this.#all.first) this.#startClock(flight)
    Promise.resolve(result).then(
      () => this.#finished(flight),
      (error) => this.#failed(flight, error),
    )
  }

  #startClock(flight: Flight): void {
    const { timeout } = this.settings
    if (timeout === Infinity || flight.deadline !== Infinity || this.control.failure) return
    flight.deadline = performance.now() + timeout
    this.#timer ??= setTimeout(() => this.#checkDeadlines(), timeout)
  }

  #finished(flight: Flight): void {
    this.#all.remove(flight)
    this.#moveOn(flight)
  }

  #failed(flight: Flight, error: unknown): void {
    const fatal = this.isFatal(error)
    this.#doomed ||= fatal
    flight.deadline = Infinity
    flight.failure = { error, fatal }
    if (fatal && !this.settings.keepsOrder) this.#report(flight)
    this.#moveOn(flight)
  }

  #moveOn({ id }: Flight): void {
    while (this.#all.first?.failure) this.#report(this.#all.first)
    // Until now it may only have been waiting for the messages before it, which is no fault of its own.
    if (this.settings.keepsOrder && this.#all.first) this.#startClock(this.#all.first)
    if (id !== undefined) this.#release(id)
    this.control.wake()
  }

  #report(flight: Flight): void {
    const { message, failure } = flight
    this.#all.remove(flight)
    try {
      if (failure?.fatal) throw failure.error
      if (!this.control.isVoid) this.handler.bury?.(message, failure?.error)
    } catch (error) {
      this.control.fail(messageError(message, error))
    }
  }

  #release(id: KeyId): void {
    const next = this.#busyKeys.get(id)?.shift()
    if (!next) {
      this.#busyKeys.delete(id)
      return
    }
    this.#held--
    // Async, so that a long queue of handlers that return at once does not deepen the stack.
    this.#await(next, (async () => this.control.isVoid || this.handler.process(next.message))())
  }

  // One timer for the task, rather than one a message.
  #checkDeadlines(): void {
    let soonest: Flight | undefined
    for (let flight = this.#all.first; flight; flight = flight.next) {
      if (flight.deadline < (soonest?.deadline ?? Infinity)) soonest = flight
    }
    this.#timer = undefined
    if (!soonest) return
    const left = soonest.deadline - performance.now()
    if (left > 0) this.#timer = setTimeout(() => this.#checkDeadlines(), Math.ceil(left))
    else {
      const text = `The message at ${placeOf(soonest.message)} did not finish within ${this.settings.timeout} ms`
      this.control.fail(new SidetableError('MESSAGE_TIMEOUT', text, { retriable: true }))
    }
  }
}
