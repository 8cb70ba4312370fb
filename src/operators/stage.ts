import { Queue } from '../table/queue.js'
import { DROP, type Operator } from './node.js'
import type { Trip } from './trip.js'

export interface Stage {
  /** Never throws: a failure goes to the trip. */
  push(value: unknown, key: unknown, trip: Trip): void
}

interface Slot {
  readonly value: unknown
  readonly key: unknown
  readonly trip: Trip
  state: 'pending' | 'done' | 'failed'
  result: unknown
}

/** Runs an operator on many messages at once, and passes them on in the order in which they came. */
export class OrderedStage implements Stage {
  readonly #slots = new Queue<Slot>()

  constructor(
    private readonly operator: Operator,
    private readonly next: readonly Stage[],
  ) {}

  push(value: unknown, key: unknown, trip: Trip): void {
    try {
      const result = this.operator.start?.(value, key)
      if (result instanceof Promise || this.#slots.size > 0) this.#enqueue(value, key, trip, result)
      else this.#finish(value, key, trip, result)
    } catch (error) {
      trip.fail(error)
    }
  }

  #enqueue(value: unknown, key: unknown, trip: Trip, result: unknown): void {
    const slot: Slot = { value, key, trip, state: result instanceof Promise ? 'pending' : 'done', result }
    trip.hold()
    this.#slots.push(slot)
    if (result instanceof Promise) this.#await(slot, result)
  }

  #await(slot: Slot, result: Promise<unknown>): void {
    result.then(
      (value) => this.#arrive(slot, 'done', value),
      (error) => this.#arrive(slot, 'failed', error),
    )
  }

  #arrive(arrived: Slot, state: Slot['state'], result: unknown): void {
    const slots = this.#slots
    arrived.state = state
    arrived.result = result
    for (let slot = slots.first; slot && slot.state !== 'pending'; slot = slots.first) {
      const { value, key, trip } = slot
      slots.shift()
      try {
        if (slot.state === 'failed') trip.fail(slot.result)
        else if (!trip.isHalted) this.#finish(value, key, trip, slot.result)
      } catch (error) {
        trip.fail(error)
      }
      trip.release()
    }
  }

  #finish(value: unknown, key: unknown, trip: Trip, result: unknown): void {
    const output = this.operator.finish(value, key, result)
    if (this.operator.many) for (const each of output as Iterable<unknown>) this.#passOn(each, key, trip)
    else if (output !== DROP) this.#passOn(output, key, trip)
  }

  #passOn(value: unknown, key: unknown, trip: Trip): void {
    for (const stage of this.next) stage.push(value, key, trip)
  }
}
