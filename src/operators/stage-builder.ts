import type { Node, Operator } from './node.js'
import type { Leg } from './pipeline/voyage.js'
import { SerialRegion, type SerialStep } from './serial-region.js'
import { OrderedStage, type Stage } from './stage.js'

/** Turns the trees of a graph into the stages of one task. */
export class StageBuilder {
  readonly #inlets: ReadonlySet<Node>

  constructor(
    roots: readonly Node[],
    private readonly serial: ReadonlySet<Node>,
    private readonly operatorOf: (node: Node) => Operator,
  ) {
    this.#inlets = new Set(roots.flatMap(({ inlets }) => inlets))
  }

  /** The stage that each input's messages enter, by its name. */
  entrances(root: Node): Map<string, Stage> {
    const { serial } = this
    const shared = new SerialRegion()
    const entranceOf = (input: Node): Stage =>
      serial.has(root) && serial.has(input) ? shared.entrance(this.#step(input)) : this.stage(input)
    return new Map(root.children.map((input) => [input.spec.input?.stream.name ?? '', entranceOf(input)]))
  }

  stage(node: Node): Stage {
    if (this.#inlets.has(node)) {
      return { push: (value, key, leg: Leg) => leg.voyage.arrive(node, { value, key, leg }) }
    }
    if (this.serial.has(node)) return new SerialRegion().entrance(this.#step(node))
    return new OrderedStage(
      this.operatorOf(node),
      node.children.map((child) => this.stage(child)),
    )
  }

  #step(node: Node): SerialStep {
    const next = node.children.map((child) => (this.serial.has(child) ? this.#step(child) : this.stage(child)))
    return { operator: this.operatorOf(node), next }
  }
}
