import { LocalBlueprint } from '../../local/local-table.js'
import { isTopic, isUndiscovered } from '../../streams/cluster.js'
import type { InputStream, OutputStream } from '../../streams/stream.js'
import { internalTopic, type TopicRole } from '../../streams/topic-names.js'
import type { Blueprint, ShownSettings } from '../../table/descriptor.js'
import type { Application } from '../app.js'
import { loggedTables } from '../cluster/needs.js'
import { isPerTask, sideInputsOf } from '../tables/scope.js'
import { LISTS, type List, type Plan, type PlanEdge, type PlanNode } from './model.js'
import type { Step } from './step.js'

/** Describes an application. Nothing is opened, and none of its callbacks is called. */
export function planOf(app: Application, deadLetters?: OutputStream<never>): Plan {
  const draft = new Draft(app)
  for (const { stream, priority } of app.inputs) draft.input(stream, 'input', priority)
  const task = { kind: 'task', from: app.streams, outputs: app.outputs, uses: app.tables }
  for (const step of app.operators?.steps() ?? [task]) draft.step(step)
  if (deadLetters) draft.output(deadLetters, 'deadLetters')
  const { tasks } = draft
  return { version: 1, app: app.name, ...(tasks && { tasks }), ...draft.lists(), edges: draft.edges }
}

const TOPIC_KINDS = { changelog: 'changelog', partitionBy: 'repartition', broadcast: 'broadcastTopic' }

const isShown = ([, value]: [string, unknown]) => value !== undefined && value !== false && value !== Infinity

/** Each method gives the id of a node, which it adds unless it is there. */
class Draft {
  readonly edges: PlanEdge[] = []
  readonly #nodes = new Map(LISTS.map((list) => [list, new Map<object, PlanNode>()]))

  /** Undefined while it depends on a topic that has not been asked. */
  readonly tasks: number | undefined

  constructor(private readonly app: Application) {
    this.tasks = app.streams.some(isUndiscovered) ? undefined : app.tasks
  }

  lists(): Record<List, PlanNode[]> {
    const entries = LISTS.map((list) => [list, [...this.#in(list).values()]])
    return Object.fromEntries(entries)
  }

  input(stream: InputStream, kind: 'input' | 'sideInput', priority = 0): string {
    const shown = {
      kafka: isTopic(stream),
      partitions: isUndiscovered(stream) ? undefined : (stream.partitions ?? 1),
      priority: priority || undefined,
    }
    return this.#add('inputs', stream, kind, stream.name, shown)
  }

  output(stream: OutputStream<never>, kind: 'output' | 'deadLetters'): string {
    const { partitions } = stream as { partitions?: unknown }
    const shown = { kafka: isTopic(stream), partitions: typeof partitions === 'number' ? partitions : undefined }
    return this.#add('outputs', stream, kind, stream.name, shown)
  }

  step(step: Step): string {
    return this.#add('operators', step, step.kind, step.name, step.shown, (id) => {
      for (const source of step.from) {
        this.#link('read' in source ? this.input(source, 'input') : this.step(source), id, 'messages')
      }
      if (step.reads) this.#link(id, this.table(step.reads), 'reads')
      if (step.writes) this.#link(id, this.table(step.writes), 'writes')
      for (const table of step.uses ?? []) this.#link(id, this.table(table), 'uses')
      for (const stream of step.outputs ?? []) this.#link(id, this.output(stream, 'output'), 'messages')
      if (step.state) this.#topic(id, step.state, step.state.name, 'changelog')
      if (step.exchange && this.tasks !== 1) this.#topic(id, step.exchange, step.exchange.id, step.exchange.kind)
    })
  }

  /** A tier has the scope of its cache. */
  table(table: Blueprint, perTask = isPerTask(table)): string {
    const settings = table.shownSettings()
    const isUnsettled = !perTask && !settings.broadcast && sideInputsOf([table]).some(isUndiscovered)
    const shown = { scope: isUnsettled ? undefined : perTask ? 'task' : 'process', ...settings }
    return this.#add('tables', table, table.kind, table.name, shown, (id) => {
      if (table.tier) this.#link(id, this.table(table.tier, perTask), 'tier')
      if (loggedTables(this.app).includes(table as LocalBlueprint)) this.#topic(id, table, table.name, 'changelog')
      table.parts.forEach((part, index) => {
        const role = table.kind !== 'hybrid' ? 'source' : index === 0 ? 'local' : 'remote'
        this.#link(id, this.table(part), role)
      })
      for (const { stream } of table instanceof LocalBlueprint ? table.feeds : []) {
        this.#link(this.input(stream, 'sideInput'), id, 'sideInput')
      }
    })
  }

  #topic(user: string, of: object, name: string, role: TopicRole): void {
    if (!this.app.isOnKafka) return
    const topic = internalTopic(this.app.name, name, role)
    this.#link(user, this.#add('topics', of, TOPIC_KINDS[role], topic, { partitions: this.tasks }), 'topic')
  }

  #in(list: List): Map<object, PlanNode> {
    return this.#nodes.get(list) as Map<object, PlanNode>
  }

  #add(list: List, of: object, kind: string, name?: string, shown: ShownSettings = {}, link?: (id: string) => void) {
    const nodes = this.#in(list)
    const known = nodes.get(of)
    if (known) return known.id
    const id = `${list.slice(0, -1)}${nodes.size + 1}`
    const settings = Object.fromEntries(Object.entries(shown).filter(isShown)) as PlanNode['settings']
    nodes.set(of, { id, kind, ...(name !== undefined && { name }), settings })
    link?.(id)
    return id
  }

  #link(from: string, to: string, kind: PlanEdge['kind']): void {
    this.edges.push({ from, to, kind })
  }
}
