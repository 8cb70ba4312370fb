import { CachingBlueprint } from '../caching/caching-table.js'
import { LocalBlueprint } from '../local/local-table.js'
import type { AnyReadFunction, AnyWriteFunction, Call } from '../remote/functions.js'
import { RemoteBlueprint } from '../remote/remote-table.js'
import { withTiers } from '../runtime/tables/scope.js'
import { CustomBlueprint } from '../table/custom-table.js'
import { type Blueprint, isLocal, layersOf } from '../table/descriptor.js'
import { MemoryStore } from './fake-store.js'
import type { Contents, Plan } from './plan.js'
import type { TestInputs } from './test-inputs.js'

/** What one test opens in place of each table. Its stores outlive a restart, as a server would. */
export class TestTables {
  readonly #contents: Map<Blueprint, Contents>
  readonly #standIns = new Map<Blueprint, Blueprint>()
  readonly #stores = new Map<Blueprint, MemoryStore>()

  constructor(
    private readonly plan: Plan,
    private readonly inputs: TestInputs,
  ) {
    const all = withTiers(plan.app.tables)
    this.#contents = new Map(plan.tables)
    for (const [table, contents] of plan.tables) if (table.kind !== 'custom') this.#handDown(table.parts, contents)
    // What is left under a replaced table starts empty, so that it reaches no server either.
    for (const table of all) if (this.#contents.has(table)) this.#handDown(withTiers(table.parts), [])
    for (const table of all) if (table.tier && this.#isAffected(table)) this.#handDown(withTiers([table.tier]), [])
    for (const table of all) this.#standIns.set(table, this.#replace(table))
  }

  standInFor(table: Blueprint): Blueprint {
    return this.#standIns.get(table) ?? table
  }

  /** Undefined unless the table has been replaced. */
  contentsOf(table: Blueprint): Contents | undefined {
    return this.#stores.get(table) ?? this.#contents.get(table)
  }

  /** A part that has been given records of its own keeps them. */
  #handDown(parts: readonly Blueprint[], contents: Contents): void {
    for (const part of parts) {
      if (this.#contents.has(part)) continue
      this.#contents.set(part, contents)
      if (part.kind !== 'custom') this.#handDown(part.parts, contents)
    }
  }

  /** Whether a cache would hold a test's records, which must reach neither its real tier nor its bus. */
  #isAffected(table: Blueprint): boolean {
    const isFed = (layer: Blueprint) =>
      isLocal(layer) && (layer as LocalBlueprint).feeds.some(({ stream }) => this.plan.streams.has(stream))
    return layersOf(table).some((layer) => this.#contents.has(layer) || isFed(layer))
  }

  #replace(table: Blueprint): Blueprint {
    const contents = this.#contents.get(table)
    if (table instanceof LocalBlueprint) return table.writable ? table : this.#refeed(table, contents)
    if (table instanceof CachingBlueprint) return this.#isAffected(table) ? table.withoutBus() : table
    if (!contents || !(table instanceof RemoteBlueprint || table instanceof CustomBlueprint)) return table
    const store = contents instanceof MemoryStore ? contents : new MemoryStore(contents)
    this.#stores.set(table, store)
    if (table instanceof RemoteBlueprint) return table.over((real) => shapedLike(real, store))
    return table.over({
      get: (key, call) => store.get(key, call as Call),
      put: (key, value, call) => store.put(key, value, call as Call),
      delete: (key, call) => store.delete(key, call as Call),
    })
  }

  #refeed(table: LocalBlueprint, contents: Contents | undefined): LocalBlueprint {
    const { inputs, plan } = this
    const kept = table.feeds.filter(({ stream }) => !contents || plan.streams.has(stream))
    const feeds = kept.map(({ stream, processor }) => ({ stream: inputs.standInFor(stream), processor }))
    const first = contents ? [{ stream: inputs.loaderOf(table, contents), processor: undefined }] : []
    return table.fedBy([...first, ...feeds])
  }
}

const METHODS = [
  ...(['get', 'put', 'update', 'delete'] as const).flatMap((single) => [single, `${single}All` as const]),
  ...(['insert', 'read', 'write'] as const),
]

/** Only the methods that the real function has, so that the table batches, and refuses, as it would with that. */
function shapedLike(real: object, store: MemoryStore): AnyReadFunction & AnyWriteFunction {
  const methods = METHODS.filter((method) => Reflect.get(real, method) !== undefined)
  // Looked up at each call, so that a spy on the store is honoured.
  const forward =
    (method: (typeof METHODS)[number]) =>
    (...parameters: unknown[]) =>
      Reflect.apply(store[method], store, parameters)
  return Object.fromEntries(methods.map((method) => [method, forward(method)]))
}
