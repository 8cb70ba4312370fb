import { nodesOf, type Plan, type PlanEdge, type PlanNode } from '../plan/model.js'

const GAP = 24
const SWEEPS = 8
/** Tables give way to the messages' path, or a long chain of joins would drift sideways. */
const TABLE_WEIGHT = 0.02

/** Where a node is, or where an edge passes through a row without ending there. */
export interface Place {
  readonly id: string
  readonly width: number
  /** How hard it pulls towards where it wants to be. */
  readonly weight: number
  /** Its centre. */
  x: number
  row: number
  readonly above: Place[]
  readonly below: Place[]
}

export interface Layout {
  readonly rows: readonly (readonly Place[])[]
  /** For each edge, the places that it goes through, both ends included. */
  readonly routes: ReadonlyMap<PlanEdge, readonly Place[]>
  readonly width: number
}

function placeOf(id: string, width: number, weight: number, row = 0): Place {
  return { id, width, weight, x: 0, row, above: [], below: [] }
}

const weightOf = (places: readonly Place[]) => places.reduce((sum, { weight }) => sum + weight, 0)

function widthOf({ kind, name }: PlanNode): number {
  if (name === undefined) return 76 + 8 * kind.length
  return kind === 'remote' || kind === 'caching' || name.length > 20 ? 232 : 188
}

/** Arranges a plan in rows, so that every edge leads downwards and none crosses a node. The browser sets heights. */
export function layOut(plan: Plan): Layout {
  const weigh = (node: PlanNode) => (plan.tables.includes(node) || node.kind === 'sideInput' ? TABLE_WEIGHT : 1)
  const places = new Map(nodesOf(plan).map((node) => [node.id, placeOf(node.id, widthOf(node), weigh(node))]))
  const spans = plan.edges.map((edge) => ({
    edge,
    from: places.get(edge.from) as Place,
    to: places.get(edge.to) as Place,
  }))
  assignRows([...places.values()], spans)

  const routes = new Map<PlanEdge, Place[]>()
  for (const { edge, from, to } of spans) {
    const way = [from]
    for (let row = from.row + 1; row <= to.row; row++) {
      const [last, next] = [way.at(-1) as Place, row === to.row ? to : placeOf(`via${places.size}`, 0, to.weight, row)]
      places.set(next.id, next)
      last.below.push(next)
      next.above.push(last)
      way.push(next)
    }
    routes.set(edge, way)
  }

  const all = [...places.values()]
  const rows: Place[][] = []
  for (const place of all) rows[place.row] = [...(rows[place.row] ?? []), place]
  for (const row of rows) align(row, ({ above }) => above)
  for (let sweep = 0; sweep < SWEEPS; sweep++) {
    for (const row of rows.toReversed()) align(row, ({ below }) => below)
    for (const row of rows) align(row, ({ above }) => above)
  }
  // What nothing leads to has yet to follow the last sweep.
  for (const row of rows) align(row, ({ above, below }) => (above.length > 0 ? above : below))
  const left = all.reduce((least, { x, width }) => Math.min(least, x - width / 2), Infinity)
  for (const place of all) place.x = Math.round(place.x - left)
  return { rows, routes, width: all.reduce((most, { x, width }) => Math.max(most, x + width / 2), 0) }
}

/** Each goes below all that lead to it. One that nothing leads to goes just above its first use. */
function assignRows(places: readonly Place[], spans: readonly { from: Place; to: Place }[]): void {
  for (let pass = 0; pass < places.length && spans.some(({ from, to }) => to.row <= from.row); pass++) {
    for (const { from, to } of spans) to.row = Math.max(to.row, from.row + 1)
  }
  for (const place of places.filter(({ row }) => row === 0)) {
    const uses = spans.filter(({ from }) => from === place).map(({ to }) => to.row)
    if (uses.length > 0) place.row = Math.min(...uses) - 1
  }
}

/** Moves each place of a row as near to the middle of its neighbours as it can get without overlapping another. */
function align(row: Place[], neighboursOf: (place: Place) => readonly Place[]): void {
  for (const place of row) {
    const neighbours = neighboursOf(place)
    const pull = neighbours.reduce((sum, { x, weight }) => sum + x * weight, 0)
    if (neighbours.length > 0) place.x = pull / weightOf(neighbours)
  }
  row.sort((one, other) => one.x - other.x)
  // Places that would overlap form a block, which lies where its members want it on average.
  const blocks: { members: Place[]; left: number; width: number }[] = []
  for (const place of row) {
    let block = { members: [place], left: place.x - place.width / 2, width: place.width + GAP }
    for (let last = blocks.at(-1); last && last.left + last.width > block.left; last = blocks.at(-1)) {
      const members = [...last.members, ...block.members]
      const pull = last.left * weightOf(last.members) + (block.left - last.width) * weightOf(block.members)
      block = { members, left: pull / weightOf(members), width: last.width + block.width }
      blocks.pop()
    }
    blocks.push(block)
  }
  for (let { members, left } of blocks) {
    for (const place of members) {
      place.x = left + place.width / 2
      left += place.width + GAP
    }
  }
}
