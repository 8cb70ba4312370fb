import { resolve } from 'node:path'
import { isInput } from '../local/side-input.js'
import { type ExchangeSpec, isTopic, isUndiscovered } from '../streams/cluster.js'
import type { InputStream, Message, OutputStream } from '../streams/stream.js'
import type { Awaitable } from '../table/awaitable.js'
import { type Blueprint, blueprintOf, isDescriptor, type TableDescriptor } from '../table/descriptor.js'
import {
  checkOptions,
  checkValue,
  either,
  invalidOption,
  is,
  isObject,
  listOf,
  ownerOf,
  required,
  rule,
} from '../table/options.js'
import type { Step } from './plan/step.js'
import type { Rig } from './rig.js'
import { checkNames, checkPartitioning, discover, sideInputsOf } from './tables/scope.js'
import type { Task, TaskContext } from './task.js'

declare const isApp: unique symbol

/** An inert description of a job, for `runApp` or `createRunner`. */
export interface App {
  readonly name: string
  readonly [isApp]: true
}

/** An input with a higher priority is read first whenever it has messages. The default is 0. */
type TaskInput = InputStream | { readonly stream: InputStream; readonly priority: number }

type MessageOf<I> = I extends InputStream<infer V, infer K> | { stream: InputStream<infer V, infer K> }
  ? Message<V, K>
  : never

export interface TaskAppOptions<I extends TaskInput = TaskInput> {
  inputs: readonly I[]
  outputs?: readonly OutputStream<never>[]
  tables?: readonly TableDescriptor[]
  /** Called once for each partition, when the tables are ready. */
  task(context: TaskContext): Awaitable<Task<MessageOf<I>>>
}

export const isOutput = rule(
  'an output stream, with a name and a write method',
  (value) => isObject(value) && is.text.accepts(value.name) && typeof value.write === 'function',
)

const withPriority = rule(
  '{ stream, priority }',
  (value) => isObject(value) && isInput.accepts(value.stream) && is.number.accepts(value.priority),
)

/** An application whose tasks handle one message at a time, in your own code. */
export function taskApp<const I extends readonly TaskInput[]>(
  name: string,
  options: Omit<TaskAppOptions<I[number]>, 'inputs'> & { inputs: I },
): App {
  const owner = ownerOf('taskApp', { name })
  checkValue(owner, 'name', name, is.name)
  checkOptions(owner, options, {
    inputs: required(listOf(either(isInput, withPriority))),
    outputs: listOf(isOutput),
    tables: listOf(isDescriptor),
    task: required(is.function),
  })
  return new Application(owner, name, options as TaskAppOptions)
}

/** What a stream app has beside the options of a task app. */
export interface Operators {
  steps(): Step[]
  /** The tables in which every task looks up its messages' keys, and takes a miss to mean that there is no record. */
  joined(): Blueprint[]
  checkPlacement(tasks: number, inputs: readonly InputStream[]): void
  readonly exchanges: readonly ExchangeSpec[]
}

export class Application implements App {
  declare readonly [isApp]: true
  readonly inputs: readonly { readonly stream: InputStream; readonly priority: number }[]
  readonly outputs: readonly OutputStream[]
  readonly tables: readonly Blueprint[]
  readonly createTask: (context: TaskContext) => Awaitable<Task>
  /** True if its inputs are topics, so that its tasks are shared among all the processes that run it. */
  readonly isOnKafka: boolean

  constructor(
    /** How errors refer to it. */
    readonly owner: string,
    readonly name: string,
    options: TaskAppOptions,
    readonly operators?: Operators,
    readonly rig?: Rig,
  ) {
    this.inputs = options.inputs.map((input) => ('read' in input ? { stream: input, priority: 0 } : input))
    this.outputs = [...new Set(options.outputs)] as OutputStream[]
    this.tables = [...new Set(options.tables)].map(blueprintOf)
    this.createTask = (context) => options.task(context)
    this.isOnKafka = this.streams.some(isTopic)
    if (this.inputs.length === 0) throw invalidOption(owner, 'it needs at least one input')
    const stray = this.isOnKafka && this.streams.find((stream) => !isTopic(stream))
    if (stray) {
      const problem = `"${stray.name}" cannot be an input beside a topic, because tasks move between processes`
      throw invalidOption(owner, `${problem}; make it a side input, or copy it to a topic`)
    }
    this.#checkDistinct('inputs', this.streams)
    this.checkOutputs(this.outputs)
    checkNames(owner, this.tables)
    if (rig || !this.#allRead().some(isUndiscovered)) this.#checkPartitions()
  }

  get streams(): InputStream[] {
    return this.inputs.map(({ stream }) => stream)
  }

  /** With topics, it is known only after `discover`. */
  get tasks(): number {
    return Math.max(...this.streams.map(({ partitions }) => partitions ?? 1))
  }

  /** True if its tasks give the results of one message at a time, however many are in flight. */
  get keepsOrder(): boolean {
    return this.operators !== undefined
  }

  async discover(signal: AbortSignal): Promise<void> {
    const topics = this.#allRead().filter(isTopic)
    if (this.rig || topics.length === 0) return
    await discover(topics, signal)
    this.#checkPartitions()
  }

  #allRead(): InputStream[] {
    return [...this.streams, ...sideInputsOf(this.tables)]
  }

  #checkPartitions(): void {
    checkPartitioning(this.owner, this.tables, this.tasks, this.rig)
    // A test's tasks check this themselves, against its stand-ins.
    if (!this.rig) this.operators?.checkPlacement(this.tasks, this.streams)
  }

  checkOutputs(outputs: readonly OutputStream[]): void {
    this.#checkDistinct('outputs', outputs)
    // The original has passed, and a test's stand-ins are resumable where it may not be.
    if (this.rig) return
    const replacing = outputs.filter((output) => !isTopic(output))
    for (const stream of this.#allRead().filter((input) => !isTopic(input))) {
      if (!stream.resumable || !replacing.some(({ name }) => resolve(name) === resolve(stream.name))) continue
      throw invalidOption(this.owner, `"${stream.name}" is read and written, and writing would first replace it`)
    }
  }

  // Checkpoints go by name, and one file may be named by two paths.
  #checkDistinct(role: string, streams: readonly { name: string }[]): void {
    const paths = streams.map(({ name }) => resolve(name))
    const twice = streams.find(({ name }, index) => paths.indexOf(resolve(name)) < index)
    if (twice) throw invalidOption(this.owner, `two ${role} are named "${twice.name}"; make the stream only once`)
  }
}
