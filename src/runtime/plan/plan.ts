import { LocalBlueprint } from '../../local/local-table.js'
import type { InputStream, OutputStream } from '../../streams/stream.js'
import type { Blueprint, ShownSettings } from '../../table/descriptor.js'
import type { Application } from '../app.js'
import { isPerTask } from '../tables/scope.js'
import { LISTS, type List, type Plan, type PlanEdge, type PlanNode } from './model.js'
import type { Step } from './step.js'

/** Describes an application. Nothing is opened, and none of its callbacks is called. */
export function planOf(app: Application, deadLetters?: OutputStream<never>): Plan {
  const draft = new Draft()
  for (const { stream, priority } of app.inputs) draft.input(stream, 'input', priority)
  const task = { kind: 'task', from: app.inputs.map(({ stream }) => stream), outputs: app.outputs, uses: app.tables }
  for (const step of app.operators?.steps() ?? [task]) draft.step(step)
  if (deadLetters) draft.output(deadLetters, 'deadLetters')
  return { version: 1, app: app.name, tasks: app.tasks, ...draft.lists(), edges: draft.edges }
}

const isShown = ([, value]: [string, unknown]) => value !== undefined && value !== false && value !== Infinity

/** Each method gives the id of a node, which it adds unless it is there. */
class Draft {
  readonly edges: PlanEdge[] = []
  readonly #nodes = new Map(LISTS.map((list) => [list, new Map<object, PlanNode>()]))

  lists(): Record<List, PlanNode[]> {
    const entries = LISTS.map((list) => [list, [...this.#in(list).values()]])
    return Object.fromEntries(entries)
  }

  input(stream: InputStream, kind: 'input' | 'sideInput', priority = 0): string {
    const shown = { partitions: stream.partitions ?? 1, priority: priority || undefined }
    return this.#add('inputs', stream, kind, stream.name, shown)
  }

  output(stream: OutputStream<never>, kind: 'output' | 'deadLetters'): string {
    const { partitions } = stream as { partitions?: unknown }
    const shown = { partitions: typeof partitions === 'number' ? partitions : undefined }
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
    })
  }

  /** A tier has the scope of its cache. */
  table(table: Blueprint, perTask = isPerTask(table)): string {
    const shown = { scope: perTask ? 'task' : 'process', ...table.shownSettings() }
    return this.#add('tables', table, table.kind, table.name, shown, (id) => {
      if (table.tier) this.#link(id, this.table(table.tier, perTask), 'tier')
      table.parts.forEach((part, index) => {
        const role = table.kind !== 'hybrid' ? 'source' : index === 0 ? 'local' : 'remote'
        this.#link(id, this.table(part), role)
      })
      for (const { stream } of table instanceof LocalBlueprint ? table.feeds : []) {
        this.#link(this.input(stream, 'sideInput'), id, 'sideInput')
      }
    })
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
