import { isOutput } from '../runtime/app.js'
import type { ExchangeSpec } from '../streams/cluster.js'
import type { OutputStream } from '../streams/stream.js'
import { type Blueprint, blueprintOf, isDescriptor, type TableDescriptor } from '../table/descriptor.js'
import {
  checkOptions,
  checkValue,
  either,
  invalidOption,
  is,
  listOf,
  type Rule,
  required,
  rule,
} from '../table/options.js'
import { isSerde } from '../table/serdes.js'
import type { Graph } from './graph.js'
import type { Node, NodeSpec } from './node.js'
import { broadcast, partitionBy } from './pipeline/exchange.js'
import { type MakeJunction, merge } from './pipeline/junction.js'
import {
  type AnyJoinOptions,
  type AnyWindowOptions,
  checkJoinOptions,
  checkWindowOptions,
  stateSpec,
} from './state/options.js'
import { type Pairer, StreamJoin } from './state/stream-join.js'
import { Window } from './state/window.js'
import { type Join, join, put, update } from './table-operators.js'
import { type Callback, filter, flatMap, flatMapAsync, map, mapAsync, send, sink } from './transforms.js'
import type { ExchangeOptions, JoinOptions, OperatorOptions, SinkOptions, TableOperatorOptions } from './types.js'

const OPTIONS = { tables: listOf(isDescriptor) }
const TABLE_OPTIONS = { ...OPTIONS, args: is.anything }
const JOIN_OPTIONS = { ...TABLE_OPTIONS, retryMiss: is.object }
const SINK_OPTIONS = { ...OPTIONS, outputs: listOf(isOutput) }
const EXCHANGE_OPTIONS = { id: required(is.name), valueSerde: isSerde }

/** `MessageStream`, without its types. It checks each operator's arguments, and adds it to the graph. */
export class Stream {
  readonly #graph: Graph
  readonly #node: Node

  constructor(graph: Graph, node: Node) {
    this.#graph = graph
    this.#node = node
  }

  map(mapper: Callback, options?: OperatorOptions): Stream {
    return this.#add('map', [mapper], options, { create: (setting) => map(mapper, setting) })
  }

  filter(predicate: Callback, options?: OperatorOptions): Stream {
    return this.#add('filter', [predicate], options, { create: (setting) => filter(predicate, setting) })
  }

  flatMap(mapper: Callback, options?: OperatorOptions): Stream {
    return this.#add('flatMap', [mapper], options, { create: (setting) => flatMap(mapper, setting) })
  }

  mapAsync(mapper: Callback, options?: OperatorOptions): Stream {
    return this.#add('mapAsync', [mapper], options, { waits: true, create: (setting) => mapAsync(mapper, setting) })
  }

  flatMapAsync(mapper: Callback, options?: OperatorOptions): Stream {
    const create: NodeSpec['create'] = (setting) => flatMapAsync(mapper, setting)
    return this.#add('flatMapAsync', [mapper], options, { waits: true, create })
  }

  sink(consume: Callback, options?: SinkOptions): void {
    const outputs = (options?.outputs ?? []) as readonly OutputStream[]
    const create: NodeSpec['create'] = (setting) => sink(consume, outputs, setting)
    this.#add('sink', [consume], options, { waits: true, isSerial: true, outputs, create }, SINK_OPTIONS)
  }

  join(table: TableDescriptor, keyOf: Callback, joiner: Join['joiner'], options?: JoinOptions): Stream {
    return this.#join('join', table, keyOf, joiner, options)
  }

  leftJoin(table: TableDescriptor, keyOf: Callback, joiner: Join['joiner'], options?: JoinOptions): Stream {
    return this.#join('leftJoin', table, keyOf, joiner, options)
  }

  sendTo(target: OutputStream | TableDescriptor, keyOf?: Callback, options?: TableOperatorOptions): Stream {
    checkValue(this.#graph.owner, 'the target of sendTo', target, either(isOutput, isDescriptor))
    const callbacks = keyOf === undefined ? [] : [keyOf]
    if ('write' in target) {
      return this.#add('sendTo', callbacks, options, {
        outputs: [target],
        create: (setting) => send(target, keyOf, setting),
      })
    }
    const writes = this.#table('sendTo', target, 'put')
    const create: NodeSpec['create'] = (setting) => put(writes, keyOf, options?.args, setting)
    return this.#add('sendTo', callbacks, options, { writes, create }, TABLE_OPTIONS)
  }

  sendUpdateTo(table: TableDescriptor, updateOf: Callback, options?: TableOperatorOptions): Stream {
    const writes = this.#table('sendUpdateTo', table, 'update')
    const create: NodeSpec['create'] = (setting) => update(writes, updateOf, options?.args, setting)
    return this.#add('sendUpdateTo', [updateOf], options, { writes, create }, TABLE_OPTIONS)
  }

  merge(...others: Stream[]): Stream {
    return this.#junction(others, { junction: 'merge' }, merge)
  }

  partitionBy(keyOf: Callback, options: ExchangeOptions<unknown>): Stream {
    checkValue(this.#owner('partitionBy'), 'a callback', keyOf, is.function)
    return this.#exchange('partitionBy', options, (setting) => partitionBy(keyOf, setting))
  }

  broadcast(options: ExchangeOptions<unknown>): Stream {
    return this.#exchange('broadcast', options, broadcast)
  }

  window(given: AnyWindowOptions): Stream {
    const options = checkWindowOptions(this.#owner('window'), given)
    const spec: NodeSpec = { junction: 'window', isKeyed: options.key !== undefined, ...stateSpec(options) }
    return this.#junction([], spec, (setting) => new Window(options, setting))
  }

  joinStream(other: Stream, joiner: Pairer, given: AnyJoinOptions): Stream {
    checkValue(this.#owner('joinStream'), 'a callback', joiner, is.function)
    const options = checkJoinOptions(this.#owner('joinStream'), given)
    const spec: NodeSpec = { junction: 'joinStream', isKeyed: true, ...stateSpec(options) }
    return this.#junction([other], spec, (setting) => new StreamJoin(joiner, options, setting))
  }

  #owner(operator: string): string {
    return `${this.#graph.owner}, ${operator}`
  }

  #exchange(kind: ExchangeSpec['kind'], options: ExchangeOptions<unknown>, make: MakeJunction): Stream {
    checkOptions(this.#owner(kind), options, EXCHANGE_OPTIONS)
    const { id, valueSerde } = options
    return this.#junction([], { junction: kind, id, exchange: { id, kind, valueSerde } }, make)
  }

  #junction(others: Stream[], spec: NodeSpec, make: MakeJunction): Stream {
    const isOurs = rule('a stream that an operator of this graph gave', (other) => {
      return other instanceof Stream && other.#graph === this.#graph
    })
    for (const other of others) checkValue(this.#owner(spec.junction ?? ''), 'the other stream', other, isOurs)
    const parents = [this, ...others].map((stream) => stream.#node)
    return new Stream(this.#graph, this.#graph.addJunction(parents, spec, make))
  }

  #join(name: Join['name'], given: TableDescriptor, keyOf: Callback, joiner: Join['joiner'], options?: JoinOptions) {
    const table = this.#table(name, given, 'get')
    const retryMiss = options?.retryMiss
    if (retryMiss)
      checkOptions(this.#owner(name), retryMiss, { delay: required(is.delay), attempts: is.count }, 'retryMiss')
    const create: NodeSpec['create'] = (setting) =>
      join({ name, table, keyOf, joiner, args: options?.args, retryMiss }, setting)
    const spec = { reads: table, waits: retryMiss !== undefined, create }
    return this.#add(name, [keyOf, joiner], options, spec, JOIN_OPTIONS)
  }

  #table(operator: string, given: TableDescriptor, operation: 'get' | 'put' | 'update'): Blueprint {
    checkValue(this.#graph.owner, `the table of ${operator}`, given, isDescriptor)
    const table = blueprintOf(given)
    if (table.supports(operation)) return table
    const [verb, lack] =
      operation === 'get'
        ? ['read', 'has no read function']
        : ['write to', table.writable ? `has no ${operation}` : 'is read-only']
    throw invalidOption(this.#graph.owner, `${operator} cannot ${verb} "${table.name}", which ${lack}`)
  }

  #add(
    operator: string,
    callbacks: unknown[],
    options: OperatorOptions = {},
    spec: NodeSpec,
    rules: Record<string, Rule> = OPTIONS,
  ): Stream {
    for (const callback of callbacks) checkValue(this.#owner(operator), 'a callback', callback, is.function)
    checkOptions(this.#owner(operator), options, rules)
    const uses = options.tables?.map(blueprintOf)
    return new Stream(this.#graph, this.#graph.add(this.#node, { ...spec, operator, uses }))
  }
}
