import type { LocalBlueprint } from '../local/local-table.js'
import { localLayers } from '../runtime/tables/scope.js'
import { isTopic } from '../streams/cluster.js'
import { Partitioner } from '../streams/partitioner.js'
import { keyReader } from '../streams/record-key.js'
import type { InputStream } from '../streams/stream.js'
import { invalidOption } from '../table/options.js'
import { FedStream, type TestInput } from './fed-stream.js'
import type { Plan } from './plan.js'
import type { Entry } from './records.js'
import { watched } from './watched-stream.js'

/** All that one test's job reads, and how its keys are spread over the tasks. */
export class TestInputs {
  readonly tasks: number
  /** The task that a key belongs to. */
  readonly partitionOf: (key: unknown) => number
  readonly #standIns = new Map<object, TestInput>()

  constructor(private readonly plan: Plan) {
    const { owner, app, options, streams } = plan
    const tasks = options.partitions ?? app.tasks
    const inputs = app.inputs.map(({ stream }) => stream)
    const misfit = inputs.find((stream) => !streams.has(stream) && (stream.partitions ?? 1) !== tasks)
    if (misfit && options.partitions !== undefined) {
      throw invalidOption(owner, `partitions is ${tasks}, so "${misfit.name}" must be replaced or have as many`)
    }
    // The model that partitionBy follows, so that all agree on where a key is.
    const sideInputs = localLayers(app.tables).flatMap(({ feeds, isShared }) => (isShared ? [] : feeds))
    const candidates = [...sideInputs.map(({ stream }) => stream), ...inputs]
    const model = candidates.find(({ partitions, partitionOf }) => partitions === tasks && partitionOf)
    this.tasks = tasks
    this.partitionOf = (key) => (tasks === 1 ? 0 : (model?.partitionOf?.(key) ?? new Partitioner(tasks).next(key)))
  }

  get isDrained(): boolean {
    return [...this.#standIns.values()].every(({ isDrained }) => isDrained)
  }

  setEnded(ended: boolean): void {
    for (const stream of this.#standIns.values()) stream.setEnded(ended)
  }

  standInFor(stream: InputStream): TestInput {
    if (isTopic(stream) && !this.plan.streams.has(stream)) {
      throw invalidOption(this.plan.owner, `"${stream.name}" is a Kafka topic; give its values to stream()`)
    }
    const standIn = this.#standIns.get(stream) ?? this.#replace(stream) ?? watched(stream)
    this.#standIns.set(stream, standIn)
    return standIn
  }

  fed(stream: InputStream): FedStream {
    if (this.plan.streams.has(stream)) return this.standInFor(stream) as FedStream
    throw invalidOption(this.plan.owner, `"${stream?.name}" is not replaced; give it to stream() before start()`)
  }

  /** A side input that puts these entries in the table. */
  loaderOf(table: LocalBlueprint, entries: Iterable<Entry>): TestInput {
    const shape = {
      name: `the records given for ${table.name}`,
      partitions: table.isShared ? 1 : this.tasks,
      textOnly: table.feeds.every(({ stream }) => stream.textOnly),
      partitionOf: this.partitionOf,
    }
    const stream = new FedStream(shape, keyReader(undefined))
    for (const [key, value] of entries) stream.append(value, { key })
    this.#standIns.set(table, stream)
    return stream
  }

  #replace(stream: InputStream): FedStream | undefined {
    const { app, options, streams } = this.plan
    const given = streams.get(stream)
    if (!given) return undefined
    const { name, textOnly, partitions: own = 1 } = stream
    // A side input of one partition is loaded once for all tasks, and must stay so.
    const spreads = own > 1 || app.inputs.some((input) => input.stream === stream)
    const partitions = spreads ? (options.partitions ?? own) : 1
    const usual = partitions === this.tasks ? this.partitionOf : (key: unknown) => new Partitioner(partitions).next(key)
    const partitionOf = (partitions === own && stream.partitionOf?.bind(stream)) || usual
    const fed = new FedStream({ name, partitions, textOnly, partitionOf }, given.keyOf)
    for (const value of given.values) fed.append(value)
    return fed
  }
}
