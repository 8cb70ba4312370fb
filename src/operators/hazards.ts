import { layersOf } from '../table/descriptor.js'
import type { Node } from './node.js'
import type { Stretch } from './pipeline/pipeline.js'

/**
 * The nodes of one tree that must handle one message at a time. Where two nodes touch the same table or stream and one of them
 * writes, a later message may not reach either until an earlier one has reached both. So the nodes that lead to
 * them, from where their paths part, are serial. The two need not be, if they begin the moment they are reached.
 */
export function serialNodes(root: Node): Set<Node> {
  const nodes = root.all()
  // Its callbacks run both before and after its own wait, so it is a hazard to itself.
  const serial = new Set(nodes.filter(({ spec }) => spec.isSerial || spec.uses?.some(({ writable }) => writable)))
  nodes.forEach((node, index) => {
    for (const other of nodes.slice(0, index)) {
      if (!disturbs(node, other) && !disturbs(other, node)) continue
      const fork = node.path.findLastIndex((ancestor) => other.path.includes(ancestor))
      for (const end of [node, other]) {
        for (const step of end.path.slice(fork, beginsLate(end) ? undefined : -1)) serial.add(step)
      }
    }
  })
  return serial
}

/** Where two such nodes are in different trees, or one is a junction, a message has those trees to itself. */
export function exclusiveTrees(roots: readonly Node[]): Stretch | undefined {
  const places = roots.flatMap((root, tree) => root.all().map((node) => ({ node, tree })))
  const trees = places.flatMap((one) =>
    places
      .filter((other) => other !== one && (other.tree !== one.tree || one.node.spec.junction))
      .filter((other) => disturbs(one.node, other.node) || disturbs(other.node, one.node))
      .flatMap((other) => [one.tree, other.tree]),
  )
  return trees.length > 0
    ? { first: trees.reduce((a, b) => Math.min(a, b)), last: trees.reduce((a, b) => Math.max(a, b)) }
    : undefined
}

/** A join may look again, and a custom table reaches its parts when its own code gets round to them. */
function beginsLate({ spec, tables }: Node): boolean {
  if (spec.reads && spec.waits) return true
  return tables.flatMap(layersOf).some(({ kind, parts }) => kind === 'custom' && parts.length > 0)
}

function disturbs({ spec }: Node, other: Node): boolean {
  if (spec.outputs?.some((output) => other.spec.outputs?.includes(output))) return true
  const written = [spec.writes ?? [], spec.uses ?? []].flat().flatMap(layersOf)
  return other.tables.flatMap(layersOf).some((layer) => layer.writable && written.includes(layer))
}
