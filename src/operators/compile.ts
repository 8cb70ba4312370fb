import { Context } from '../runtime/job/context.js'
import { isPerTask } from '../runtime/tables/scope.js'
import type { Collector, Task, TaskContext } from '../runtime/task.js'
import type { Message } from '../streams/stream.js'
import { type Blueprint, blueprintOf, isLocal, layersOf, type TableDescriptor } from '../table/descriptor.js'
import { invalidOption } from '../table/options.js'
import { serialNodes } from './hazards.js'
import type { Node, Operator } from './node.js'
import { SerialRegion, type SerialStep } from './serial-region.js'
import { OrderedStage, type Stage } from './stage.js'
import { type Journey, Trip } from './trip.js'

/** The tables, or layers of them, that are joined and of which each task has its own. */
export function partitionedTables(root: Node): Blueprint[] {
  return root
    .all()
    .flatMap(({ spec }) => (spec.reads ? layersOf(spec.reads) : []))
    .filter(isPerTask)
}

/** The nodes whose keys must be the message's own when there are several tasks. */
export function partitionedNodes(root: Node): Node[] {
  const joined = partitionedTables(root)
  const isJoined = ({ spec: { reads, writes = reads } }: Node) =>
    writes !== undefined && layersOf(writes).some((layer) => joined.includes(layer))
  return root.all().filter(isJoined)
}

/** Gives the function that makes an ordinary task of a graph. */
export function compile(owner: string, root: Node): (context: TaskContext) => Task {
  const serial = serialNodes(root)
  const partitioned = partitionedNodes(root)
  const neverWaits = root.all().every(({ spec: { reads, writes = reads } }) => !writes || isLocal(writes))

  // Which operators must take turns was settled from what they declared, so they may use nothing else that changes.
  function contextFor(node: Node, context: TaskContext): TaskContext {
    const table = <T>(descriptor: TableDescriptor<T>): T => {
      const opened = context.table(descriptor)
      const wanted = blueprintOf(descriptor)
      if (neverWaits || node.spec.uses?.includes(wanted) || !layersOf(wanted).some(({ writable }) => writable)) {
        return opened
      }
      throw invalidOption(
        owner,
        `a callback uses "${wanted.name}"; name it in the operator's last argument, { tables }`,
      )
    }
    return { ...context, table }
  }

  return (context) => {
    const internals = Context.internalsOf(context)
    const journey: Journey = { haltedAt: Infinity, isFatal: internals.isFatal }
    let entrances: Map<string, Stage> | undefined
    let sequence = 0

    function connect(collector: Collector): Map<string, Stage> {
      const operatorOf = (node: Node): Operator => {
        const isPartitioned = internals.tasks > 1 && partitioned.includes(node)
        return node.spec.create({ context: contextFor(node, context), internals, collector, isPartitioned })
      }
      const inRegion = (node: Node): SerialStep | Stage =>
        serial.has(node) ? { operator: operatorOf(node), next: node.children.map(inRegion) } : stageOf(node)
      const stageOf = (node: Node): Stage =>
        serial.has(node)
          ? new SerialRegion().entrance(inRegion(node) as SerialStep)
          : new OrderedStage(operatorOf(node), node.children.map(stageOf))
      const shared = new SerialRegion()
      const entranceOf = (input: Node): Stage =>
        serial.has(root) && serial.has(input) ? shared.entrance(inRegion(input) as SerialStep) : stageOf(input)
      return new Map(root.children.map((input) => [input.spec.input?.stream.name ?? '', entranceOf(input)]))
    }

    return {
      process({ stream, value, key }: Message, collector: Collector) {
        entrances ??= connect(collector)
        const trip = new Trip(journey, sequence++)
        if (!trip.isHalted) entrances.get(stream)?.push(value, key, trip)
        return trip.outcome()
      },
    }
  }
}
