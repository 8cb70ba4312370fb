import type { Step } from '../runtime/plan/step.js'
import type { Graph } from './graph.js'
import type { Node } from './node.js'

/** A graph's operators, each after those that feed it. */
export function stepsOf({ nodes }: Graph): Step[] {
  const steps = new Map<Node, Step>()
  const sourceOf = (node: Node | undefined) => (node && (node.spec.input?.stream ?? steps.get(node))) ?? []
  for (const node of nodes) {
    const {
      junction,
      operator: kind = junction,
      id: name,
      shown,
      outputs,
      reads,
      writes,
      uses,
      state,
      exchange,
    } = node.spec
    // The root, the inputs and the inlets of junctions are not operators.
    if (!kind) continue
    const from = (junction ? node.inlets : [node]).flatMap(({ parent }) => sourceOf(parent))
    steps.set(node, { kind, name, shown, from, outputs, reads, writes, uses, state, exchange })
  }
  return [...steps.values()]
}
