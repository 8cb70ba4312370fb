import type { TaskInternals } from '../runtime/job/context.js'
import type { TaskContext } from '../runtime/task.js'
import type { ExchangeSpec } from '../streams/cluster.js'
import type { InputStream, OutputStream } from '../streams/stream.js'
import type { Eventual } from '../table/awaitable.js'
import type { Blueprint, ShownSettings } from '../table/descriptor.js'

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
  /** True if the node works on keys that are divided among the tasks, so that it may use only its message's own. */
  readonly isPartitioned: boolean
}

export type JunctionKind = 'merge' | 'partitionBy' | 'broadcast' | 'window' | 'joinStream'

export interface NodeSpec {
  readonly input?: { readonly stream: InputStream; readonly priority: number }
  /** Set on a junction: a node that takes its messages from `inlets`, and is the root of a tree of its own. */
  readonly junction?: JunctionKind
  readonly id?: string
  /** The method that made it, unless it is a junction. */
  readonly operator?: string
  readonly shown?: ShownSettings
  readonly exchange?: ExchangeSpec
  /** The table that holds a junction's state. */
  readonly state?: Blueprint
  /** True for a junction that brings together the messages of a key. */
  readonly isKeyed?: boolean
  readonly reads?: Blueprint
  readonly writes?: Blueprint
  readonly outputs?: readonly OutputStream[]
  /** The tables that its callbacks may read and write. */
  readonly uses?: readonly Blueprint[]
  /** True if it waits for something other than a table. */
  readonly waits?: boolean
  /** True if it takes one message at a time. */
  readonly isSerial?: boolean
  /** Without it, the node passes its messages on as they are. */
  create?(setting: Setting): Operator
}

/** A place in the graph, which is a list of trees. The first tree's root is the task, and its children are the inputs. */
export class Node {
  readonly children: Node[] = []
  /** For a junction, the leaves of earlier trees that feed it. */
  readonly inlets: Node[] = []

  constructor(
    readonly spec: NodeSpec,
    readonly parent?: Node,
  ) {
    parent?.children.push(this)
  }

  /** From its tree's root down to this node. */
  get path(): Node[] {
    return [...(this.parent?.path ?? []), this]
  }

  /** The input or junction from which its messages come. */
  get head(): Node {
    return this.spec.input || !this.parent ? this : this.parent.head
  }

  get tables(): Blueprint[] {
    const { reads, writes, uses = [] } = this.spec
    return [reads ?? [], writes ?? [], uses].flat()
  }

  /** This node and all below it in its tree. */
  all(): Node[] {
    return [this, ...this.children.flatMap((child) => child.all())]
  }

  /** The nearest inputs, and junctions of the kinds given, on every way that leads to this node. */
  upstream(...kinds: JunctionKind[]): Node[] {
    const found = new Set<Node>()
    const heads = new Set((this.inlets.length > 0 ? this.inlets : [this]).map(({ head }) => head))
    for (const head of heads) {
      if (!head.spec.junction || kinds.includes(head.spec.junction)) found.add(head)
      else for (const inlet of head.inlets) heads.add(inlet.head)
    }
    return [...found]
  }
}

export const PASS_ON: Operator = { finish: (value) => value }
