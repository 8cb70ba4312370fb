import type { InputStream } from '../streams/stream.js'
import { invalidOption } from '../table/options.js'
import { Node, type NodeSpec } from './node.js'
import type { MakeJunction } from './pipeline/junction.js'

/** The nodes of a stream app, while it is being built and after. */
export class Graph {
  readonly root = new Node({})
  /** In the order of their making, so each is fed only by trees before its own. */
  readonly junctions = new Map<Node, MakeJunction>()
  finished = false

  constructor(readonly owner: string) {}

  get roots(): Node[] {
    return [this.root, ...this.junctions.keys()]
  }

  get nodes(): Node[] {
    return this.roots.flatMap((root) => root.all())
  }

  input(stream: InputStream, priority: number | undefined): Node {
    const known = this.root.children.find(({ spec }) => spec.input?.stream === stream)
    if (known && priority !== undefined && priority !== known.spec.input?.priority) {
      throw invalidOption(this.owner, `"${stream.name}" is already an input, with another priority`)
    }
    return known ?? this.add(this.root, { input: { stream, priority: priority ?? 0 } })
  }

  add(parent: Node, spec: NodeSpec): Node {
    if (this.finished) throw invalidOption(this.owner, 'the graph is finished, and takes no more operators')
    return new Node(spec, parent)
  }

  addJunction(parents: readonly Node[], spec: NodeSpec, make: MakeJunction): Node {
    if (spec.id !== undefined && this.roots.some((root) => root.spec.id === spec.id)) {
      throw invalidOption(this.owner, `two operators have the id "${spec.id}"`)
    }
    const junction = new Node(spec)
    for (const parent of parents) junction.inlets.push(this.add(parent, {}))
    this.junctions.set(junction, make)
    return junction
  }
}
