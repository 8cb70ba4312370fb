import type { TaskInternals } from '../runtime/job/context.js'
import type { Collector, TaskContext } from '../runtime/task.js'
import type { InputStream, OutputStream } from '../streams/stream.js'
import type { Eventual } from '../table/awaitable.js'
import type { Blueprint } from '../table/descriptor.js'

/** What `Operator.finish` gives to pass nothing on. */
export const DROP = Symbol('drop')

/** One operator in one task. */
export interface Operator {
  /** Begins a read or write. It takes its place in the table's order at once, however long it then takes. */
  start?(value: unknown, key: unknown): Eventual<unknown>
  /** Gives the value to pass on, or `DROP`. `result` is what `start` came to. */
  finish(value: unknown, key: unknown, result: unknown): unknown
  /** True if `finish` gives an iterable of values. */
  readonly many?: boolean
}

/** What an operator is made with, in each task. */
export interface Setting {
  /** For the user's callbacks. */
  readonly context: TaskContext
  readonly internals: TaskInternals
  readonly collector: Collector
  /** True if the node's table is divided among the tasks by key, and somebody looks keys up in it. */
  readonly isPartitioned: boolean
}

export interface NodeSpec {
  readonly input?: { readonly stream: InputStream; readonly priority: number }
  readonly reads?: Blueprint
  readonly writes?: Blueprint
  readonly output?: OutputStream
  /** The tables that its callbacks may read and write. */
  readonly uses?: readonly Blueprint[]
  create(setting: Setting): Operator
}

/** A place in the graph. The root stands for the task, and its children are the inputs. */
export class Node {
  readonly children: Node[] = []

  constructor(
    readonly spec: NodeSpec,
    readonly parent?: Node,
  ) {
    parent?.children.push(this)
  }

  /** From the root down to this node. */
  get path(): Node[] {
    return [...(this.parent?.path ?? []), this]
  }

  get tables(): Blueprint[] {
    const { reads, writes, uses = [] } = this.spec
    return [reads ?? [], writes ?? [], uses].flat()
  }

  /** This node and all below it. */
  all(): Node[] {
    return [this, ...this.children.flatMap((child) => child.all())]
  }
}

export const PASS_ON: Operator = { finish: (value) => value }
