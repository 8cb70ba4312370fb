import { Deferred } from '../table/awaitable.js'

/** What the messages of one task have in common. */
export interface Journey {
  /** The first message whose failure will stop the job. Later ones go no further, as if they had not been taken. */
  haltedAt: number
  isFatal(error: unknown): boolean
}

/** One message's way through the graph, which ends when all that came of it has come to rest. */
export abstract class Trip {
  failure: { readonly error: unknown } | undefined

  constructor(
    private readonly journey: Journey,
    private readonly sequence: number,
  ) {}

  get isHalted(): boolean {
    return this.sequence > this.journey.haltedAt
  }

  abstract hold(): void
  abstract release(): void

  /** Other branches go on, so that what they do does not depend on which was quicker. */
  fail(error: unknown): void {
    const { journey } = this
    const fatal = journey.isFatal(error)
    if (fatal) journey.haltedAt = Math.min(journey.haltedAt, this.sequence)
    if (!this.failure || (fatal && !journey.isFatal(this.failure.error))) this.failure = { error }
  }
}

/** A trip through a graph without junctions. */
export class DirectTrip extends Trip {
  #pending = 0
  #end: Deferred | undefined

  hold(): void {
    this.#pending++
  }

  release(): void {
    if (--this.#pending > 0) return
    if (this.failure) this.#end?.reject(this.failure.error)
    else this.#end?.resolve()
  }

  /** The result of `process`, once the message has been pushed into the graph. */
  outcome(): Promise<void> | undefined {
    if (this.#pending > 0) {
      this.#end = new Deferred()
      return this.#end.promise
    }
    if (this.failure) throw this.failure.error
    return undefined
  }
}
