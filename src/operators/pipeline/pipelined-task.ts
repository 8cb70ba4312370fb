import type { JobInternals, TaskInternals } from '../../runtime/job/context.js'
import type { Task } from '../../runtime/task.js'
import type { Message } from '../../streams/stream.js'
import { settleAll } from '../../table/awaitable.js'
import type { Node } from '../node.js'
import type { Stage } from '../stage.js'
import type { Journey } from '../trip.js'
import { originOf } from './exchange.js'
import type { Junction } from './junction.js'
import { type Phase, Pipeline, type Stretch } from './pipeline.js'
import { type Errand, Leg } from './voyage.js'

/** The tasks that run together. */
export class Fleet {
  static readonly #ofJob = new WeakMap<JobInternals, Fleet>()

  static of(job: JobInternals): Fleet {
    const fleet = Fleet.#ofJob.get(job) ?? new Fleet()
    Fleet.#ofJob.set(job, fleet)
    return fleet
  }

  readonly tasks: PipelinedTask[] = []
  readonly pipelines: Pipeline[] = []
  ending: Promise<void> | undefined
}

export interface Station {
  readonly node: Node
  readonly junction: Junction
  readonly next: Stage
}

/** The task of a graph that has junctions. */
export class PipelinedTask implements Task {
  readonly #pipeline: Pipeline
  readonly #fleet: Fleet

  constructor(
    private readonly entrances: ReadonlyMap<string, Stage>,
    private readonly stations: readonly Station[],
    exclusive: Stretch | undefined,
    journey: Journey,
    private readonly internals: TaskInternals,
  ) {
    const first: Phase = (voyage) => voyage.begin?.()
    this.#pipeline = new Pipeline([first, ...stations.map(phaseOf)], exclusive, journey)
    this.#fleet = Fleet.of(internals.job)
    this.#fleet.tasks.push(this)
    this.#fleet.pipelines.push(this.#pipeline)
    if (stations.some(({ junction }) => junction.isDue)) internals.onTick(() => this.#tick())
    internals.onEnd(
      stations.map((station) => ({
        isDue: () => station.junction.isDue?.('end', []) ?? false,
        run: () => this.#runErrand(station, 'end', []),
      })),
    )
  }

  process(message: Message): Promise<void> | undefined {
    const { stream, value, key } = message
    const entrance = this.entrances.get(stream)
    if (!entrance) return this.#takeFromTopic(message)
    return this.#pipeline.send((voyage) => {
      const leg = new Leg(voyage, stream)
      voyage.begin = () => entrance.push(value, key, leg)
    })
  }

  #takeFromTopic(message: Message): Promise<void> | undefined {
    const { node } = this.stations.find(({ node }) => node.spec.id === message.stream) as Station
    const [{ value, key }, origin] = [message, originOf(message)]
    return this.#pipeline.send((voyage) => voyage.arrive(node, { value, key, leg: new Leg(voyage, origin) }))
  }

  /** Until the last task has ended, any of them may yet be sent a message. */
  onEndOfStream(): Promise<void> | undefined {
    if (!this.internals.job.isExhausted()) return undefined
    this.#fleet.ending ??= this.#endAll()
    return this.#fleet.ending
  }

  // A junction ends in every task before the next one does, because its last panes may be on their way there.
  async #endAll(): Promise<void> {
    const { job } = this.internals
    for (const index of this.stations.keys()) {
      await job.relief()
      for (const task of this.#fleet.tasks) {
        const station = task.stations[index] as Station
        while (station.junction.isDue?.('end', [])) {
          await task.#runErrand(station, 'end', [])
          await job.relief()
        }
      }
    }
  }

  #tick(): Promise<void> | undefined {
    if (this.#fleet.ending !== undefined) return undefined
    const inputs = [...this.entrances.keys()].filter((name) => this.internals.hasEnded(name))
    const ended = [...inputs, ...this.#pipeline.endedOrigins]
    const due = this.stations.filter(({ junction }) => junction.isDue?.('time', ended))
    if (due.length === 0) return undefined
    return settleAll(due.map((station) => this.#runErrand(station, 'time', ended)))
  }

  async #runErrand({ node }: Station, reason: Errand['reason'], ended: readonly string[]): Promise<void> {
    try {
      await this.#pipeline.send((voyage) => {
        voyage.errand = { junction: node, reason, ended }
      })
    } catch (error) {
      if (this.internals.isFatal(error)) throw error
      this.internals.bury(error)
    }
  }
}

function phaseOf({ node, junction, next }: Station): Phase {
  return (voyage) => {
    for (const { value, key, leg } of voyage.arrivalsAt(node)) next.push(value, key, leg)
    node.inlets.forEach((inlet, side) => {
      for (const arrival of voyage.arrivalsAt(inlet)) {
        try {
          if (!arrival.leg.isHalted) junction.receive(arrival, side)
        } catch (error) {
          arrival.leg.fail(error)
        }
      }
    })
    try {
      if (voyage.errand?.junction === node) junction.runErrand?.(voyage, voyage.errand)
    } catch (error) {
      new Leg(voyage, '').fail(error)
    }
  }
}
