import { Context } from '../runtime/job/context.js'
import type { Task, TaskContext } from '../runtime/task.js'
import type { Message } from '../streams/stream.js'
import type { Eventual } from '../table/awaitable.js'
import { blueprintOf, isLocal, layersOf, type TableDescriptor } from '../table/descriptor.js'
import { invalidOption } from '../table/options.js'
import type { Graph } from './graph.js'
import { exclusiveTrees, serialNodes } from './hazards.js'
import { type Node, PASS_ON, type Setting } from './node.js'
import { Fleet, PipelinedTask } from './pipeline/pipelined-task.js'
import { checkPlacement, originsOf, partitionedNodes, partitioner, streamAmong } from './placement.js'
import { StageBuilder } from './stage-builder.js'
import { DirectTrip, type Journey } from './trip.js'

/** Gives the function that makes an ordinary task of a graph. */
export function compile({ owner, root, roots, nodes, junctions }: Graph): (context: TaskContext) => Eventual<Task> {
  const serial = new Set(roots.flatMap((tree) => [...serialNodes(tree)]))
  const exclusive = exclusiveTrees(roots)
  const neverWaits = nodes.every(({ spec: { reads, writes = reads, waits } }) => !waits && (!writes || isLocal(writes)))

  // Which operators must take turns was settled from what they declared, so they may use nothing else that changes.
  function contextFor(node: Node, context: TaskContext): TaskContext {
    const table = <T>(descriptor: TableDescriptor<T>): T => {
      const opened = context.table(descriptor)
      const wanted = blueprintOf(descriptor)
      if (neverWaits || node.spec.uses?.includes(wanted) || !layersOf(wanted).some(({ writable }) => writable)) {
        return opened
      }
      const remedy = node.spec.junction
        ? 'use it in a map instead'
        : "name it in the operator's last argument, { tables }"
      throw invalidOption(owner, `a callback uses "${wanted.name}"; ${remedy}`)
    }
    return { ...context, table }
  }

  return async (context) => {
    const internals = Context.internalsOf(context)
    const { tasks, inputs } = internals.job
    const streamOf = streamAmong(inputs)
    if (context.partition === 0) checkPlacement(owner, nodes, tasks, streamOf)
    const partitioned = partitionedNodes(nodes)
    const journey: Journey = { haltedAt: Infinity, isFatal: internals.isFatal }
    const settingOf = (node: Node): Setting => ({
      context: contextFor(node, context),
      internals,
      isPartitioned: tasks > 1 && partitioned.includes(node),
    })
    const builder = new StageBuilder(roots, serial, (node) => node.spec.create?.(settingOf(node)) ?? PASS_ON)
    const entrances = builder.entrances(root)
    if (junctions.size === 0) {
      let sequence = 0
      return {
        process({ stream, value, key }: Message) {
          const trip = new DirectTrip(journey, sequence++)
          if (!trip.isHalted) entrances.get(stream)?.push(value, key, trip)
          return trip.outcome()
        },
      }
    }

    const shared = { pipelines: Fleet.of(internals.job).pipelines, partitionOf: partitioner(nodes, inputs, tasks) }
    const stations = Array.from(junctions, ([node, make]) => {
      const [next, origins] = [builder.stage(node), originsOf(node, context.partition, tasks, streamOf)]
      return { node, next, junction: make({ ...settingOf(node), ...shared, node, next, origins }) }
    })
    for (const { junction } of stations) await junction.open?.()
    return new PipelinedTask(entrances, stations, exclusive, journey, internals)
  }
}
