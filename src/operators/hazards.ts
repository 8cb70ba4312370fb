import { layersOf } from '../table/descriptor.js'
import type { Node } from './node.js'

/**
 * The nodes that must handle one message at a time. Where two nodes touch the same table or stream and one of them
 * writes, a later message may not reach either until an earlier one has reached both. So the nodes that lead to
 * them, from where their paths part, are serial. The two need not be, if they begin the moment they are reached.
 */
export function serialNodes(root: Node): Set<Node> {
  const nodes = root.all()
  // Its callbacks run both before and after its own wait, so it is a hazard to itself.
  const serial = new Set(nodes.filter(({ spec }) => spec.uses?.some(({ writable }) => writable)))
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

/** A custom table reaches its parts when its own code gets round to them. */
function beginsLate({ tables }: Node): boolean {
  return tables.flatMap(layersOf).some(({ kind, parts }) => kind === 'custom' && parts.length > 0)
}

function disturbs({ spec }: Node, other: Node): boolean {
  if (spec.output && spec.output === other.spec.output) return true
  const written = [spec.writes ?? [], spec.uses ?? []].flat().flatMap(layersOf)
  return other.tables.flatMap(layersOf).some((layer) => layer.writable && written.includes(layer))
}
