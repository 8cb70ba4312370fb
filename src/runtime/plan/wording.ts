import { printable } from '../../table/printable.js'
import { nodesOf, type Plan, type PlanEdge, type PlanNode } from './model.js'

const KINDS: Record<string, string> = {
  sideInput: 'side input',
  deadLetters: 'dead letters',
  memory: 'memory table',
  level: 'LevelDB table',
  remote: 'remote table',
  caching: 'cache',
  hybrid: 'hybrid table',
  custom: 'custom table',
  repartition: 'repartition topic',
  broadcastTopic: 'broadcast topic',
}

const EDGES: Partial<Record<PlanEdge['kind'], string>> = { messages: '', sideInput: 'fills', tier: 'second tier' }

const IS_DURATION = /(^|\.)(ttl|idleTtl|stale\w+|timeout|maxTime|resetAfter|tumbling|session|lateness)$/
const IS_RATE = /^rateLimit\.(read|write)$/
const UNITS = Object.entries({ d: 86_400_000, h: 3_600_000, min: 60_000, s: 1000 })

export const quoted = (name: string): string => printable(JSON.stringify(name))

const counted = (count: unknown, noun: string) => `${count} ${noun}${count === 1 ? '' : 's'}`

export const tasksOf = ({ tasks }: Plan): string => (tasks ? counted(tasks, 'task') : 'a task for each partition')

/** Operators are numbered, as most of them have no name. */
export function kindWords({ id, kind }: PlanNode): string {
  const number = /^operator(\d+)$/.exec(id)?.[1]
  return number && kind !== 'task' ? `${kind} #${number}` : (KINDS[kind] ?? kind)
}

export function titleOf(node: PlanNode): string {
  return node.name === undefined ? kindWords(node) : `${kindWords(node)} ${quoted(node.name)}`
}

export const edgeWords = ({ kind }: PlanEdge): string => EDGES[kind] ?? kind

export function settingsOf({ settings }: PlanNode): string[] {
  return Object.entries(settings).map(([name, value]) => {
    if (name === 'scope') return `one per ${value}`
    if (name === 'partitions') return counted(value, 'partition')
    if (typeof value !== 'number') return value === true ? name : `${name} ${value}`
    if (!IS_DURATION.test(name)) return `${name} ${value}${IS_RATE.test(name) ? '/s' : ''}`
    const [unit, length] = UNITS.find(([, length]) => value > 0 && value % length === 0) ?? ['ms', 1]
    return `${name} ${value / length} ${unit}`
  })
}

/** Gives a node's edges in words: where its messages come from, then the tables that it uses. */
export function linksIn(plan: Plan): (node: PlanNode) => string[] {
  const titles = new Map(nodesOf(plan).map((node) => [node.id, titleOf(node)]))
  const carries = ({ kind }: PlanEdge) => kind === 'messages' || kind === 'sideInput'
  return ({ id }) => [
    ...plan.edges.filter((edge) => edge.to === id && carries(edge)).map(({ from }) => `from: ${titles.get(from)}`),
    ...plan.edges
      .filter((edge) => edge.from === id && !carries(edge))
      .map((edge) => `${edgeWords(edge)}: ${titles.get(edge.to)}`),
  ]
}
