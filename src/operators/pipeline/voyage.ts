import { Casualties, type Subject } from '../../runtime/job/failures.js'
import type { Deferred } from '../../table/awaitable.js'
import type { Node } from '../node.js'
import { type Journey, Trip } from '../trip.js'

/** A message that waits at a junction. */
export interface Arrival {
  readonly value: unknown
  readonly key: unknown
  readonly leg: Leg
}

/** The trip of a message, or of a pane that it has brought about. Each fails on its own. */
export class Leg extends Trip {
  constructor(
    readonly voyage: Voyage,
    /** Where it came from: an input, a window or another task. Within one origin, order is fixed. */
    readonly origin: string,
    readonly subject?: Subject,
  ) {
    super(voyage.journey, voyage.sequence)
    voyage.legs.push(this)
  }

  hold(): void {
    this.voyage.pending++
  }

  release(): void {
    if (--this.voyage.pending === 0) this.voyage.onRest()
  }

  /** Takes on the failure of its sequel in another task, where panes may have failed too. */
  adopt(failure: unknown): void {
    for (const { subject, error } of failure instanceof Casualties
      ? failure.list
      : [{ subject: undefined, error: failure }]) {
      const leg = subject ? new Leg(this.voyage, this.origin, subject) : this
      leg.fail(error)
    }
  }
}

/** What makes a junction give up state without a message: the clock, the end of an input, or the end of all. */
export interface Errand {
  readonly junction: Node
  readonly reason: 'time' | 'end'
  /** The origins whose last message is ahead of the errand. */
  readonly ended: readonly string[]
}

/** All that one message or errand causes in one task. It goes through the graph's trees one after the other. */
export class Voyage {
  /** Its work under way in the current tree. */
  pending = 0
  readonly legs: Leg[] = []
  /** What it does in the first tree. */
  begin: (() => void) | undefined
  errand: Errand | undefined
  isOver = false
  end: Deferred | undefined
  /** Its messages' voyages in other tasks. These never reject: they fail a leg. */
  readonly sequels: Promise<void>[] = []
  readonly #arrivals = new Map<Node, Arrival[]>()

  constructor(
    readonly journey: Journey,
    readonly sequence: number,
    readonly onRest: () => void,
  ) {}

  /** `place` is an inlet, or for a message from another task, the junction itself. */
  arrive(place: Node, arrival: Arrival): void {
    const waiting = this.#arrivals.get(place)
    if (waiting) waiting.push(arrival)
    else this.#arrivals.set(place, [arrival])
  }

  arrivalsAt(place: Node): readonly Arrival[] {
    return this.#arrivals.get(place) ?? NONE
  }

  throwFailures(): void {
    if (!this.legs.some(({ failure }) => failure)) return
    const list = this.legs.flatMap(({ subject, failure }) => (failure ? [{ subject, error: failure.error }] : []))
    const fatal = list.find(({ error }) => this.journey.isFatal(error))
    throw fatal ? fatal.error : new Casualties(list)
  }
}

const NONE: readonly Arrival[] = []
