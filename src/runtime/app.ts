import { resolve } from 'node:path'
import { isInput } from '../local/side-input.js'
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
import { checkNames, checkPartitioning, localLayers } from './tables/scope.js'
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
  return new Application(owner, name, options as TaskAppOptions, false)
}

export class Application implements App {
  declare readonly [isApp]: true
  readonly inputs: readonly { readonly stream: InputStream; readonly priority: number }[]
  readonly outputs: readonly OutputStream[]
  readonly tables: readonly Blueprint[]
  readonly tasks: number
  readonly createTask: (context: TaskContext) => Awaitable<Task>
  /** Its operators, for a plan. A task app has none. */
  readonly steps: (() => Step[]) | undefined

  constructor(
    /** How errors refer to it. */
    readonly owner: string,
    readonly name: string,
    options: TaskAppOptions & { steps?: () => Step[] },
    /** True if its tasks give the results of one message at a time, however many are in flight. */
    readonly keepsOrder: boolean,
    /** The tables in which every task looks up its messages' keys, and takes a miss to mean that there is no record. */
    readonly joined: readonly Blueprint[] = [],
    readonly rig?: Rig,
  ) {
    this.inputs = options.inputs.map((input) => ('read' in input ? { stream: input, priority: 0 } : input))
    this.outputs = [...new Set(options.outputs)] as OutputStream[]
    this.tables = [...new Set(options.tables)].map(blueprintOf)
    this.tasks = Math.max(...this.inputs.map(({ stream }) => stream.partitions ?? 1))
    this.createTask = (context) => options.task(context)
    this.steps = options.steps
    if (this.inputs.length === 0) throw invalidOption(owner, 'it needs at least one input')
    this.#checkDistinct(
      'inputs',
      this.inputs.map(({ stream }) => stream),
    )
    this.checkOutputs(this.outputs)
    checkNames(owner, this.tables)
    checkPartitioning(owner, this.tables, this.tasks, rig)
  }

  checkOutputs(outputs: readonly OutputStream[]): void {
    this.#checkDistinct('outputs', outputs)
    // The original has passed, and a test's stand-ins are resumable where it may not be.
    if (this.rig) return
    const sideInputs = localLayers(this.tables).flatMap(({ feeds }) => feeds)
    for (const { stream } of [...this.inputs, ...sideInputs]) {
      if (!stream.resumable || !outputs.some(({ name }) => resolve(name) === resolve(stream.name))) continue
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
