import { isInput } from '../local/side-input.js'
import { type App, Application } from '../runtime/app.js'
import { allLayers } from '../runtime/tables/scope.js'
import type { InputStream } from '../streams/stream.js'
import { isThenable } from '../table/awaitable.js'
import { checkOptions, checkValue, invalidOption, is, ownerOf } from '../table/options.js'
import { compile } from './compile.js'
import { Graph } from './graph.js'
import { Stream } from './message-stream.js'
import { checkPlacement, partitionedTables, streamAmong } from './placement.js'
import { stepsOf } from './plan.js'
import type { StreamGraph } from './types.js'

/** An application made of operators. `build` runs at once, and its tables and streams are found from the graph. */
export function streamApp(name: string, build: (graph: StreamGraph) => unknown): App {
  const owner = ownerOf('streamApp', { name })
  checkValue(owner, 'name', name, is.name)
  checkValue(owner, 'the second argument', build, is.function)
  const graph = new Graph(owner)
  const input = (stream: InputStream, options: { priority?: number } = {}): unknown => {
    checkValue(owner, 'the stream of input', stream, isInput)
    checkOptions(owner, options, { priority: is.number })
    return new Stream(graph, graph.input(stream, options.priority))
  }
  if (isThenable(build({ input } as StreamGraph))) throw invalidOption(owner, 'the graph must be built synchronously')
  graph.finished = true

  const { nodes } = graph
  const inputs = nodes.flatMap(({ spec }) => spec.input ?? [])
  const streams = inputs.map(({ stream }) => stream)
  const tables = nodes.flatMap((node) => node.tables)
  const taken = [...allLayers(tables), ...streams].find((other) => nodes.some(({ spec }) => spec.id === other.name))
  if (taken) throw invalidOption(owner, `"${taken.name}" is the id of an operator, and the name of a table or an input`)
  const parts = {
    inputs,
    outputs: nodes.flatMap(({ spec }) => spec.outputs ?? []),
    tables: [...tables, ...nodes.flatMap(({ spec }) => spec.state ?? [])],
    task: compile(graph),
  }
  return new Application(owner, name, parts, {
    steps: () => stepsOf(graph),
    joined: () => partitionedTables(nodes),
    checkPlacement: (tasks, inputs) => checkPlacement(owner, nodes, tasks, streamAmong(inputs)),
    exchanges: nodes.flatMap(({ spec }) => spec.exchange ?? []),
  })
}
