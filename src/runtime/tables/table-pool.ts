import type { LocalBackend } from '../../local/backend.js'
import type { LevelPlace } from '../../local/level/storage.js'
import { LocalBlueprint } from '../../local/local-table.js'
import { runAll } from '../../table/awaitable.js'
import type { Backend } from '../../table/backend.js'
import type { BackPressure, Blueprint, OpenContext, SelfOpening } from '../../table/descriptor.js'
import { tableError } from '../../table/errors.js'
import { TableMeter } from '../../table/meter.js'
import type { Environment } from '../environment.js'
import type { Rig } from '../rig.js'
import { isPerTask } from './scope.js'
import { SideInputLoader } from './side-input-loader.js'

/** Who writes a local table: its users, its side inputs, or the cache whose tier it is. */
export type Writer = 'user' | 'loader' | 'cache'

/** What differs between a table on its own and the tables of a job. */
export interface Host {
  readonly tasks: number
  readonly joined?: readonly Blueprint[]
  readonly backPressure?: BackPressure
  readonly rig?: Rig
  bufferFor(table: Blueprint, writer: Writer, partition: number | undefined): Promise<LevelPlace['buffer']>
  /** Called for a local table that its users write, before anyone else has it. */
  restore?(table: LocalBlueprint, backend: LocalBackend, partition: number | undefined): Promise<void> | undefined
  sideInputFailed(error: Error): void
}

/** Opens tables with their parts, each once in its scope, and closes them in the opposite order. */
export class TablePool {
  readonly #instances = new Map<Blueprint, Map<number | undefined, Promise<Backend>>>()
  /** Each with the partition of the task that owns it, if one does. */
  readonly #opened = new Map<Backend, number | undefined>()
  readonly #loaders = new Map<SideInputLoader, number | undefined>()
  #loadingStopped = false

  constructor(
    private readonly environment: Environment,
    private readonly host: Host,
  ) {}

  /** `partition` is that of the task which wants it. The table may not be ready yet. */
  open(table: Blueprint, partition: number | undefined): Promise<Backend> {
    return this.#instance(table, isPerTask(table) ? partition : undefined, false)
  }

  /** For one task's tables, or all. A table that has not caught up yet fails its `ready`. */
  async stopLoading(task?: number): Promise<void> {
    if (task === undefined) this.#loadingStopped = true
    await Promise.all(ownedBy(task, this.#loaders).map((loader) => loader.stop()))
  }

  abandon(): void {
    for (const backend of this.#opened.keys()) backend.abandon()
  }

  /** Closes one task's tables, which can then be opened again, or all. */
  close(task?: number): Promise<void> {
    const close = (backend: Backend) => async () => {
      try {
        await backend.close()
      } catch (error) {
        throw tableError(error, backend.name)
      } finally {
        backend.meter.close()
        this.#opened.delete(backend)
      }
    }
    const forget = () => {
      for (const loader of ownedBy(task, this.#loaders)) this.#loaders.delete(loader)
      if (task !== undefined) for (const instances of this.#instances.values()) instances.delete(task)
    }
    return runAll([() => this.stopLoading(task), ...ownedBy(task, this.#opened).reverse().map(close), forget])
  }

  #instance(table: Blueprint, partition: number | undefined, inTier: boolean): Promise<Backend> {
    const instances = this.#instances.get(table) ?? new Map<number | undefined, Promise<Backend>>()
    const instance = instances.get(partition) ?? this.#create(table, partition, inTier)
    this.#instances.set(table, instances.set(partition, instance))
    return instance
  }

  async #create(table: Blueprint, partition: number | undefined, inTier: boolean): Promise<Backend> {
    const { config, logger, registry, metrics } = this.environment
    const context: OpenContext = {
      name: table.name,
      config,
      logger,
      registry,
      meter: new TableMeter(metrics, table.name, table.kind),
      // A tier that cannot keep up is done without; it must not hold up the job.
      backPressure: inTier ? undefined : this.host.backPressure,
      part: (part) => (inTier ? this.#instance(part, partition, true) : this.open(part, partition)),
      tier: (tier) => this.#instance(tier, partition, true),
    }
    try {
      const { rig, joined } = this.host
      const actual = rig?.tableFor(table) ?? table
      const backend = await (actual instanceof LocalBlueprint
        ? this.#openLocal(actual, context, partition, inTier, joined?.includes(table) ?? false)
        : (actual as SelfOpening).open(context))
      this.#opened.set(backend, partition)
      if (actual instanceof LocalBlueprint && actual.writable && !inTier) {
        await this.host.restore?.(actual, backend as LocalBackend, partition)
      }
      if (rig) await rig.opened(table, backend, partition)
      return backend
    } catch (error) {
      context.meter.close()
      throw tableError(error, table.name)
    }
  }

  async #openLocal(
    table: LocalBlueprint,
    context: OpenContext,
    partition: number | undefined,
    inTier: boolean,
    joined: boolean,
  ) {
    const { host } = this
    const writer = !table.writable ? 'loader' : inTier ? 'cache' : 'user'
    const backend = await table.open(context, async () => ({
      buffer: await host.bufferFor(table, writer, partition),
      partition,
    }))
    if (table.writable) return backend
    const share = host.tasks > 1 && partition !== undefined ? { partition, joined } : undefined
    const loader = new SideInputLoader(table, backend, share, context, (error) => host.sideInputFailed(error))
    this.#loaders.set(loader, partition)
    if (this.#loadingStopped) await loader.stop()
    return backend
  }
}

function ownedBy<T>(task: number | undefined, owners: ReadonlyMap<T, number | undefined>): T[] {
  return [...owners.keys()].filter((item) => task === undefined || owners.get(item) === task)
}
