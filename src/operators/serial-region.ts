import { Queue } from '../table/queue.js'
import { DROP, type Operator } from './node.js'
import type { Stage } from './stage.js'
import type { Trip } from './trip.js'

/** An operator inside a region. What follows it is in the region too, or is an ordinary stage. */
export interface SerialStep {
  readonly operator: Operator
  readonly next: readonly (SerialStep | Stage)[]
}

/** Yields each promise that it has to wait for. Unlike an async function, it ends at once if there is none. */
type Walk = Generator<Promise<unknown>, void, unknown>

/** Lets the messages of a task through part of the graph one at a time. */
export class SerialRegion {
  readonly #waiting = new Queue<{ readonly walk: Walk; readonly trip: Trip }>()

  /** The stage through which messages enter at `step`. Entrances of one region share its turn. */
  entrance(step: SerialStep): Stage {
    return {
      push: (value, key, trip) => {
        trip.hold()
        this.#waiting.push({ walk: walk(step, value, key, trip), trip })
        if (this.#waiting.size === 1) this.#run((first) => first.next())
      },
    }
  }

  #run(resume: (walk: Walk) => IteratorResult<Promise<unknown>>): void {
    for (let turn = this.#waiting.first, go = resume; turn; turn = this.#waiting.first, go = (next) => next.next()) {
      const { done, value: wait } = go(turn.walk)
      if (!done) {
        wait.then(
          (result) => this.#run((waiting) => waiting.next(result)),
          (error) => this.#run((waiting) => waiting.throw(error)),
        )
        return
      }
      this.#waiting.shift()
      turn.trip.release()
    }
  }
}

function* walk({ operator, next }: SerialStep, value: unknown, key: unknown, trip: Trip): Walk {
  if (trip.isHalted) return
  try {
    const started = operator.start?.(value, key)
    const output = operator.finish(value, key, started instanceof Promise ? yield started : started)
    if (output === DROP) return
    for (const each of operator.many ? (output as Iterable<unknown>) : [output]) {
      for (const follower of next) {
        if ('push' in follower) follower.push(each, key, trip)
        else yield* walk(follower, each, key, trip)
      }
    }
  } catch (error) {
    trip.fail(error)
  }
}
