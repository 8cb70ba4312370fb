import { onAbort } from '../../table/abort.js'
import { settleAll } from '../../table/awaitable.js'
import type { Backend } from '../../table/backend.js'
import type { Blueprint } from '../../table/descriptor.js'
import { propertyOf, tableError } from '../../table/errors.js'
import { invalidOption } from '../../table/options.js'
import type { Owner } from '../../table/table.js'
import type { Application } from '../app.js'
import type { Environment } from '../environment.js'
import { isPerTask, usableLayers } from '../tables/scope.js'
import { type Host, TablePool } from '../tables/table-pool.js'
import type { Control } from './control.js'
import { Supervisor } from './supervisor.js'
import type { TaskRunner } from './task-runner.js'

/** Where a job's local tables keep their rows. */
export type Keeper = Pick<Host, 'bufferFor' | 'restore'>

/** The tables of one job: opened for its tasks, lent to them, and flushed for a commit. */
export class JobTables {
  readonly #pool: TablePool
  readonly #supervisor: Supervisor
  /** For each task, its instance of every table. */
  readonly #ofTask = new Map<number, Map<Blueprint, Backend>>()
  #closed = false

  constructor(
    private readonly app: Application,
    environment: Environment,
    private readonly control: Control,
    keeper: Keeper,
  ) {
    this.#supervisor = new Supervisor(control)
    this.#pool = new TablePool(environment, {
      ...keeper,
      get tasks() {
        return app.tasks
      },
      get joined() {
        return app.operators?.joined()
      },
      rig: app.rig,
      backPressure: (relief) => control.pauseUntil(relief),
      sideInputFailed: (error) => control.fail(error),
    })
  }

  /** Resolves once these tasks' side inputs have caught up, or `signal` has cut them short. */
  async open(partitions: readonly number[], signal: AbortSignal): Promise<void> {
    const layers = usableLayers(this.app.tables)
    const opened = new Map(partitions.map((partition) => [partition, new Map<Blueprint, Backend>()]))
    for (const [partition, backends] of opened) {
      for (const table of layers) backends.set(table, await this.#pool.open(table, partition))
    }
    const wanted = [...opened.values()].flatMap((backends) =>
      this.app.tables.map((table) => backends.get(table) as Backend),
    )
    await this.#untilReady(wanted, partitions, signal)
    for (const [partition, backends] of opened) this.#ofTask.set(partition, backends)
  }

  /** The same for the tables that all tasks share, in a job that does not know its tasks yet. */
  async openShared(): Promise<void> {
    const backends: Backend[] = []
    for (const table of usableLayers(this.app.tables)) {
      if (!isPerTask(table)) backends.push(await this.#pool.open(table, undefined))
    }
    await this.#untilReady(backends, [], this.control.signal)
  }

  backendOf(table: Blueprint, partition: number): Backend {
    const backend = this.#ofTask.get(partition)?.get(table)
    if (!backend) throw invalidOption(this.app.owner, `the table "${table?.name}" is not listed in tables`)
    return backend
  }

  lend({ writable }: Blueprint, runner: TaskRunner): Owner {
    const backends = this.#ofTask.get(runner.partition)
    const isClosed = () => this.#closed || this.#ofTask.get(runner.partition) !== backends
    return {
      writable,
      get closed() {
        return isClosed()
      },
      supervise: (write) => {
        const { sequence } = runner.flights
        return this.#supervisor.watch(write, () => runner.inHook || runner.flights.hasAnyUpTo(sequence))
      },
    }
  }

  /** Waits for every write so far, and rejects if one has failed with nobody waiting for it. */
  async flush(): Promise<void> {
    const roots = flushRoots(this.app.tables)
    const written = new Set(
      [...this.#ofTask.values()].flatMap((backends) => roots.map((root) => backends.get(root) as Backend)),
    )
    const flush = (table: Backend) => table.flush().catch((error) => Promise.reject(tableError(error, table.name)))
    await settleAll(Array.from(written, flush))
    await this.#supervisor.check()
  }

  abandon(): void {
    this.#pool.abandon()
  }

  closeTask(partition: number): Promise<void> {
    this.#ofTask.delete(partition)
    return this.#pool.close(partition)
  }

  async close(): Promise<void> {
    this.#closed = true
    await this.#pool.close()
    if (!this.control.isVoid) await this.#supervisor.check()
  }

  async #untilReady(backends: readonly Backend[], partitions: readonly number[], signal: AbortSignal): Promise<void> {
    const stopLoading = () => {
      for (const task of this.control.stopping ? [undefined] : partitions) void this.#pool.stopLoading(task)
    }
    const stopListening = onAbort(signal, stopLoading)
    if (signal.aborted) stopLoading()
    try {
      for (const backend of backends) await backend.ready()
    } catch (error) {
      if (!signal.aborted || propertyOf(error, 'code') !== 'CLOSED') throw error
    } finally {
      stopListening()
    }
  }
}

/** Flushing a writable table flushes its parts, but a read-only one may have writable parts. */
function flushRoots(tables: readonly Blueprint[]): Blueprint[] {
  const writable = usableLayers(tables).filter((table) => table.writable)
  return writable.filter((table) => !writable.some(({ parts }) => parts.includes(table)))
}
