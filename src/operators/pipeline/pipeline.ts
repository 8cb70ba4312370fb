import { Deferred } from '../../table/awaitable.js'
import { Queue } from '../../table/queue.js'
import type { Journey } from '../trip.js'
import { Voyage } from './voyage.js'

/** Starts a voyage's work in one tree of the graph. */
export type Phase = (voyage: Voyage) => void

/** The phases in which only one voyage may be at a time. */
export interface Stretch {
  readonly first: number
  readonly last: number
}

/**
 * Takes voyages through the phases, and lets none overtake another. A voyage enters a phase once its work in the one
 * before has come to rest. So a junction sees the same messages in the same order, however many are in flight.
 */
export class Pipeline {
  /** The origins in other tasks that will send it nothing more. */
  readonly endedOrigins = new Set<string>()
  /** Each has the voyages whose next phase is that of its index. The last has those whose next step is the end. */
  readonly #queues: Queue<Voyage>[]
  #sequence = 0
  #isOccupied = false
  #isMoving = false
  #isDue = false

  constructor(
    private readonly phases: readonly Phase[],
    private readonly exclusive: Stretch | undefined,
    private readonly journey: Journey,
  ) {
    this.#queues = Array.from({ length: phases.length + 1 }, () => new Queue())
  }

  /** `prepare` says what the voyage is for. It gives no promise, and throws a failure, if it ends at once. */
  send(prepare: (voyage: Voyage) => void): Promise<void> | undefined {
    const voyage = new Voyage(this.journey, this.#sequence++, this.#moveSoon)
    prepare(voyage)
    this.#queues[0]?.push(voyage)
    this.#move()
    if (voyage.isOver && voyage.sequels.length === 0) return void voyage.throwFailures()
    return this.#finish(voyage)
  }

  // Waiting for other tasks outside the queues is what keeps two tasks from waiting for each other.
  async #finish(voyage: Voyage): Promise<void> {
    if (!voyage.isOver) {
      voyage.end = new Deferred()
      await voyage.end.promise
    }
    for (const sequel of voyage.sequels) await sequel
    voyage.throwFailures()
  }

  // Not at once, because the stage that has just finished is not ready to be entered again.
  readonly #moveSoon = (): void => {
    if (this.#isDue) return
    this.#isDue = true
    if (!this.#isMoving) queueMicrotask(() => this.#move())
  }

  #move(): void {
    this.#isDue = true
    if (this.#isMoving) return
    this.#isMoving = true
    while (this.#isDue) {
      this.#isDue = false
      for (let next = 0; next < this.#queues.length; next++) this.#enter(next)
    }
    this.#isMoving = false
  }

  #enter(next: number): void {
    const { exclusive } = this
    const queue = this.#queues[next] as Queue<Voyage>
    for (let voyage = queue.first; voyage?.pending === 0; voyage = queue.first) {
      if (next === exclusive?.first) {
        if (this.#isOccupied) return
        this.#isOccupied = true
      } else if (next - 1 === exclusive?.last) {
        this.#isOccupied = false
        this.#isDue = true
      }
      queue.shift()
      this.#queues[next + 1]?.push(voyage)
      if (next === this.phases.length) {
        voyage.isOver = true
        voyage.end?.resolve()
      } else if (voyage.sequence <= this.journey.haltedAt) this.phases[next]?.(voyage)
    }
  }
}
