import { isPerTask, localLayers } from '../runtime/tables/scope.js'
import { isTopic } from '../streams/cluster.js'
import { Partitioner } from '../streams/partitioner.js'
import type { InputStream } from '../streams/stream.js'
import { type Blueprint, layersOf } from '../table/descriptor.js'
import { propertyOf } from '../table/errors.js'
import { invalidOption } from '../table/options.js'
import type { Node } from './node.js'
import { originVia } from './pipeline/exchange.js'

/** What last decided which task a node's messages are in. */
function placers(node: Node): Node[] {
  const sources = node.upstream('partitionBy', 'broadcast', 'joinStream')
  return [
    ...new Set(sources.flatMap((source) => (source.spec.junction === 'joinStream' ? pairPlacers(source) : [source]))),
  ]
}

/** A pair with a message that is in every task is where its other message is. */
function pairPlacers({ inlets }: Node): Node[] {
  return (inlets.every(isEverywhere) ? inlets : inlets.filter((inlet) => !isEverywhere(inlet))).flatMap(placers)
}

const isEverywhere = (node: Node) => placers(node).every(({ spec }) => spec.junction === 'broadcast')
const accessed = ({ spec: { reads, writes = reads } }: Node) => (writes ? layersOf(writes) : [])

/** The tables, or layers of them, that are joined and of which each task has a part. One fed by broadcasts is whole. */
export function partitionedTables(nodes: readonly Node[]): Blueprint[] {
  const isWhole = (layer: Blueprint) => {
    const writers = nodes.filter((node) => node.spec.writes && accessed(node).includes(layer))
    return writers.length > 0 && writers.every(isEverywhere)
  }
  const joined = nodes.filter(({ spec }) => spec.reads).flatMap(accessed)
  return joined.filter((layer) => layer.parts.length === 0 && isPerTask(layer) && !isWhole(layer))
}

/** The nodes whose keys must be the message's own when there are several tasks. */
export function partitionedNodes(nodes: readonly Node[]): Node[] {
  const tables = partitionedTables(nodes)
  return nodes.filter((node) =>
    node.spec.isKeyed ? !node.inlets.some(isEverywhere) : accessed(node).some((layer) => tables.includes(layer)),
  )
}

/** Finds the stream that an input node reads in this run, which a test may have replaced. */
export type StreamOf = (input: Node) => InputStream

export const streamAmong =
  (inputs: readonly InputStream[]): StreamOf =>
  ({ spec }) =>
    inputs.find(({ name }) => name === spec.input?.stream.name) as InputStream

/** Refuses a graph in which the messages of one key, or they and its record, could be in different tasks. */
export function checkPlacement(owner: string, nodes: readonly Node[], tasks: number, streamOf: StreamOf): void {
  if (tasks === 1) return
  const partitioned = partitionedNodes(nodes)
  for (const node of partitioned) {
    const what = node.spec.id ? `the ${node.spec.junction} "${node.spec.id}"` : `the table "${node.tables[0]?.name}"`
    const refuse = (problem: string) => invalidOption(owner, problem)
    for (const placer of placers(node)) {
      if (placer.spec.junction === 'broadcast')
        throw refuse(`each task has only its own keys of ${what}, but "${placer.spec.id}" goes to all`)
      const { name, partitions = 1 } = placer.spec.input ? streamOf(placer) : { name: '', partitions: tasks }
      if (partitions === tasks) continue
      const remedy = `give all inputs the same number, or use partitionBy${node.spec.id ? '' : ' or broadcast: true'}`
      throw refuse(`"${name}" has ${partitions} partitions, but ${what} has ${tasks}; ${remedy}`)
    }
    const sharing = partitioned.filter((other) => accessed(other).some((layer) => accessed(node).includes(layer)))
    const meeting = [node, ...sharing].flatMap(placers)
    if (!meeting.some(({ spec }) => spec.junction)) continue
    const streams = [
      ...meeting.filter(({ spec }) => spec.input).map(streamOf),
      ...partitionedSideInputs(accessed(node)),
    ]
    const unknown = streams.find(({ partitions, partitionOf }) => partitions === tasks && !partitionOf)
    if (unknown)
      throw refuse(`${what} takes keys from partitionBy and from "${unknown.name}", which needs a partitionOf`)
  }
}

const partitionedSideInputs = (tables: readonly Blueprint[]) =>
  localLayers(tables).flatMap(({ feeds, isShared }) => (isShared ? [] : feeds.map(({ stream }) => stream)))

/** Places keys as the application's partitioned streams do, if they tell. */
export function partitioner(nodes: readonly Node[], inputs: readonly InputStream[], tasks: number) {
  const streams = [...partitionedSideInputs(nodes.flatMap(({ tables }) => tables)), ...inputs]
  const models = tasks === 1 ? [] : streams.filter(({ partitions, partitionOf }) => partitions === tasks && partitionOf)
  const fallback = new Partitioner(tasks)
  return (key: unknown): number => {
    for (const model of models) {
      const partition = placeIn(model, key)
      if (partition === undefined) continue
      if (Number.isInteger(partition) && partition >= 0 && partition < tasks) return partition
      throw invalidOption(`the stream "${model.name}"`, `partitionOf must give a whole number below ${tasks}`)
    }
    return tasks === 1 ? 0 : fallback.next(key)
  }
}

/** Undefined for a key that the stream cannot have, as a topic cannot have one that its keySerde refuses. */
function placeIn(model: InputStream, key: unknown): number | undefined {
  if (isTopic(model) && !model.mayHave(key)) return undefined
  try {
    return model.partitionOf?.(key)
  } catch (error) {
    if (propertyOf(error, 'code') !== 'INVALID_KEY') throw error
    return undefined
  }
}

/** Every origin that messages can have when they reach a node in one task. */
export function originsOf(node: Node, partition: number, tasks: number, streamOf: StreamOf): string[] {
  const reaches = (source: Node, task: number) =>
    placers(source).some((placer) => placer.spec.junction || task < (streamOf(placer).partitions ?? 1))
  const sources = tasks === 1 ? node.upstream('window') : node.upstream('window', 'partitionBy', 'broadcast')
  return sources.flatMap((source) => {
    const { input, junction, id = '' } = source.spec
    if (junction === 'window' || input) return reaches(source, partition) ? [input?.stream.name ?? id] : []
    return [...Array(tasks).keys()].flatMap((task) =>
      originsOf(source, task, tasks, streamOf).map((origin) => originVia(origin, source, task)),
    )
  })
}
