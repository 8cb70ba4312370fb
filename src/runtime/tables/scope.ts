import { LocalBlueprint } from '../../local/local-table.js'
import { isTopic } from '../../streams/cluster.js'
import type { InputStream } from '../../streams/stream.js'
import { settleAll } from '../../table/awaitable.js'
import { type Blueprint, layersOf } from '../../table/descriptor.js'
import { invalidOption } from '../../table/options.js'
import type { Rig } from '../rig.js'

/** In an application, whether each task has an instance of its own. */
export function isPerTask(table: Blueprint): boolean {
  return table instanceof LocalBlueprint ? !table.isShared : table.parts.some(isPerTask)
}

/** Every table that opening these would open for its records, each once. Tiers are not among them. */
export function allLayers(tables: readonly Blueprint[]): Blueprint[] {
  return [...new Set(tables.flatMap(layersOf))]
}

/** The layers that a task may use. A hybrid's local table is not among them, as it may be half loaded. */
export function usableLayers(tables: readonly Blueprint[]): Blueprint[] {
  const partsOf = ({ kind, parts }: Blueprint) => (kind === 'hybrid' ? parts.slice(1) : parts)
  return [...new Set(tables.flatMap((table) => [table, ...usableLayers(partsOf(table))]))]
}

export function localLayers(tables: readonly Blueprint[]): LocalBlueprint[] {
  return allLayers(tables).filter((table) => table instanceof LocalBlueprint)
}

export function sideInputsOf(tables: readonly Blueprint[]): InputStream[] {
  return localLayers(tables).flatMap(({ feeds }) => feeds.map(({ stream }) => stream))
}

/** Topics do not know their partitions until they have asked. */
export async function discover(streams: readonly InputStream[], signal?: AbortSignal): Promise<void> {
  await settleAll([...new Set(streams)].filter(isTopic).map((topic) => topic.discover(signal)))
}

export function withTiers(tables: readonly Blueprint[]): Blueprint[] {
  const layers = allLayers(tables)
  return [...layers, ...layers.flatMap(({ tier }) => (tier ? withTiers([tier]) : []))]
}

/** State and metrics go by name, so two tables may not share one, unless one is a view of the other. */
export function checkNames(owner: string, tables: readonly Blueprint[]): void {
  const all = withTiers(tables)
  all.forEach((table, index) => {
    for (const other of all.slice(0, index)) {
      if (other === table) throw invalidOption(owner, `"${table.name}" is a cache's tier, and can have no other use`)
      if (other.name !== table.name || layersOf(table).includes(other) || layersOf(other).includes(table)) continue
      throw invalidOption(owner, `two different tables are named "${table.name}"`)
    }
  })
}

/** Refuses tables that cannot be divided among this many tasks. */
export function checkPartitioning(owner: string, tables: readonly Blueprint[], tasks: number, rig?: Rig): void {
  if (tasks === 1) return
  for (const table of localLayers(tables)) {
    const { name, feeds, isShared } = (rig?.tableFor(table) ?? table) as LocalBlueprint
    const misfit = feeds.find(({ stream }) => ![1, tasks].includes(stream.partitions ?? 1))?.stream
    if (isShared || !misfit) continue
    const problem = `the side input "${misfit.name}" of "${name}" has ${misfit.partitions} partitions`
    throw invalidOption(owner, `${problem}, but the inputs have ${tasks}; make them equal, or give broadcast: true`)
  }
  for (const cache of allLayers(tables).filter(isPerTask)) {
    if (!cache.tier || cache.tier instanceof LocalBlueprint) continue
    throw invalidOption(owner, `each task has its own "${cache.name}", so its second tier must be a local table`)
  }
}
