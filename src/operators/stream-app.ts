import { isInput } from '../local/side-input.js'
import { type App, Application, isOutput } from '../runtime/app.js'
import type { InputStream, OutputStream } from '../streams/stream.js'
import { isThenable } from '../table/awaitable.js'
import { type Blueprint, blueprintOf, isDescriptor, type TableDescriptor } from '../table/descriptor.js'
import { checkOptions, checkValue, either, invalidOption, is, listOf, ownerOf } from '../table/options.js'
import { compile, partitionedNodes, partitionedTables } from './compile.js'
import { Node, type NodeSpec, PASS_ON } from './node.js'
import { type Join, join, put, update } from './table-operators.js'
import { type Callback, filter, flatMap, map, send } from './transforms.js'
import type { StreamGraph, TableOperatorOptions } from './types.js'

/** An application made of operators. `build` runs at once, and its tables and streams are found from the graph. */
export function streamApp(name: string, build: (graph: StreamGraph) => unknown): App {
  const owner = ownerOf('streamApp', { name })
  checkValue(owner, 'name', name, is.name)
  checkValue(owner, 'the second argument', build, is.function)
  const graph = new Graph(owner)
  if (isThenable(build(graph as StreamGraph))) throw invalidOption(owner, 'the graph must be built synchronously')
  graph.finished = true
  const nodes = graph.root.all()
  const parts = {
    inputs: nodes.flatMap(({ spec }) => spec.input ?? []),
    outputs: nodes.flatMap(({ spec }) => spec.output ?? []),
    tables: nodes.flatMap(({ tables }) => tables),
    task: compile(owner, graph.root),
  }
  const app = new Application(owner, name, parts, true, partitionedTables(graph.root))
  for (const { path, tables } of partitionedNodes(graph.root)) {
    const { name: input, partitions = 1 } = path[1]?.spec.input?.stream ?? {}
    if (partitions === app.tasks) continue
    const problem = `"${input}" has ${partitions} partitions, but the table "${tables[0]?.name}" has ${app.tasks}`
    throw invalidOption(owner, `${problem}; give all inputs the same number, or the table broadcast: true`)
  }
  return app
}

class Graph {
  readonly root = new Node({ create: () => PASS_ON })
  finished = false

  constructor(readonly owner: string) {}

  input(stream: InputStream, options: { priority?: number } = {}): unknown {
    checkValue(this.owner, 'the stream of input', stream, isInput)
    checkOptions(this.owner, options, { priority: is.number })
    const known = this.root.children.find(({ spec }) => spec.input?.stream === stream)
    const input = { stream, priority: options.priority ?? 0 }
    if (known && options.priority !== undefined && options.priority !== known.spec.input?.priority) {
      throw invalidOption(this.owner, `"${stream.name}" is already an input, with another priority`)
    }
    return new Stream(this, known ?? this.add(this.root, { input, create: () => PASS_ON }))
  }

  add(parent: Node, spec: NodeSpec): Node {
    if (this.finished) throw invalidOption(this.owner, 'the graph is finished, and takes no more operators')
    return new Node(spec, parent)
  }
}

const OPTIONS = { tables: listOf(isDescriptor) }
const TABLE_OPTIONS = { ...OPTIONS, args: is.anything }

/** `MessageStream`, without its types. */
class Stream {
  readonly #graph: Graph
  readonly #node: Node

  constructor(graph: Graph, node: Node) {
    this.#graph = graph
    this.#node = node
  }

  map(mapper: Callback, options?: TableOperatorOptions): Stream {
    return this.#add('map', [mapper], options, { create: (setting) => map(mapper, setting) })
  }

  filter(predicate: Callback, options?: TableOperatorOptions): Stream {
    return this.#add('filter', [predicate], options, { create: (setting) => filter(predicate, setting) })
  }

  flatMap(mapper: Callback, options?: TableOperatorOptions): Stream {
    return this.#add('flatMap', [mapper], options, { create: (setting) => flatMap(mapper, setting) })
  }

  join(table: TableDescriptor, keyOf: Callback, joiner: Join['joiner'], options?: TableOperatorOptions): Stream {
    return this.#join('join', table, keyOf, joiner, options)
  }

  leftJoin(table: TableDescriptor, keyOf: Callback, joiner: Join['joiner'], options?: TableOperatorOptions): Stream {
    return this.#join('leftJoin', table, keyOf, joiner, options)
  }

  sendTo(target: OutputStream | TableDescriptor, keyOf?: Callback, options?: TableOperatorOptions): Stream {
    checkValue(this.#graph.owner, 'the target of sendTo', target, either(isOutput, isDescriptor))
    const callbacks = keyOf === undefined ? [] : [keyOf]
    if ('write' in target) {
      return this.#add('sendTo', callbacks, options, {
        output: target,
        create: (setting) => send(target, keyOf, setting),
      })
    }
    const writes = this.#writable('sendTo', target)
    return this.#add('sendTo', callbacks, options, {
      writes,
      create: (setting) => put(writes, keyOf, options?.args, setting),
    })
  }

  sendUpdateTo(table: TableDescriptor, updateOf: Callback, options?: TableOperatorOptions): Stream {
    const writes = this.#writable('sendUpdateTo', table)
    const create: NodeSpec['create'] = (setting) => update(writes, updateOf, options?.args, setting)
    return this.#add('sendUpdateTo', [updateOf], options, { writes, create })
  }

  #join(
    name: Join['name'],
    given: TableDescriptor,
    keyOf: Callback,
    joiner: Join['joiner'],
    options?: TableOperatorOptions,
  ) {
    const table = this.#table(name, given)
    const create: NodeSpec['create'] = (setting) => join({ name, table, keyOf, joiner, args: options?.args }, setting)
    return this.#add(name, [keyOf, joiner], options, { reads: table, create })
  }

  #table(operator: string, table: TableDescriptor): Blueprint {
    checkValue(this.#graph.owner, `the table of ${operator}`, table, isDescriptor)
    return blueprintOf(table)
  }

  #writable(operator: string, given: TableDescriptor): Blueprint {
    const table = this.#table(operator, given)
    if (table.writable) return table
    throw invalidOption(this.#graph.owner, `${operator} cannot write to "${table.name}", which is read-only`)
  }

  #add(operator: string, callbacks: unknown[], options: TableOperatorOptions = {}, spec: NodeSpec): Stream {
    const owner = `${this.#graph.owner}, ${operator}`
    for (const callback of callbacks) checkValue(owner, 'a callback', callback, is.function)
    checkOptions(owner, options, spec.reads || spec.writes ? TABLE_OPTIONS : OPTIONS)
    return new Stream(this.#graph, this.#graph.add(this.#node, { ...spec, uses: options.tables?.map(blueprintOf) }))
  }
}
