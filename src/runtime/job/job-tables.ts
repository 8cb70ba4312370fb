import { settleAll } from '../../table/awaitable.js'
import type { Backend } from '../../table/backend.js'
import type { Blueprint } from '../../table/descriptor.js'
import { propertyOf, tableError } from '../../table/errors.js'
import { invalidOption } from '../../table/options.js'
import type { Owner } from '../../table/table.js'
import type { Application } from '../app.js'
import type { Environment } from '../environment.js'
import { usableLayers } from '../tables/scope.js'
import { TablePool } from '../tables/table-pool.js'
import type { Control } from './control.js'
import type { JobState } from './job-state.js'
import { Supervisor } from './supervisor.js'
import type { TaskRunner } from './task-runner.js'

/** The tables of one job: opened for every task, lent to them, and flushed for a commit. */
export class JobTables {
  readonly #pool: TablePool
  readonly #supervisor: Supervisor
  /** For each task, its instance of every table. */
  readonly #ofTask: Map<Blueprint, Backend>[]
  /** Those that a commit flushes. */
  readonly #written = new Set<Backend>()
  #closed = false

  constructor(
    private readonly app: Application,
    environment: Environment,
    private readonly control: Control,
    state: JobState,
  ) {
    this.#supervisor = new Supervisor(control)
    this.#ofTask = Array.from({ length: app.tasks }, () => new Map())
    this.#pool = new TablePool(environment, {
      tasks: app.tasks,
      joined: app.joined,
      rig: app.rig,
      backPressure: (relief) => control.pauseUntil(relief),
      bufferFor: (table, writer) => state.bufferFor(table, writer),
      sideInputFailed: (error) => control.fail(error),
    })
  }

  /** Resolves once the side inputs have caught up, or stopping has cut them short. */
  async open(): Promise<void> {
    const { app, control } = this
    const stopLoading = () => void this.#pool.stopLoading()
    control.signal.addEventListener('abort', stopLoading)
    try {
      for (const [partition, backends] of this.#ofTask.entries()) {
        for (const table of usableLayers(app.tables)) backends.set(table, await this.#pool.open(table, partition))
      }
      for (const partition of this.#ofTask.keys()) {
        for (const table of app.tables) await this.backendOf(table, partition).ready()
        for (const table of flushRoots(app.tables)) this.#written.add(this.backendOf(table, partition))
      }
    } catch (error) {
      if (!control.stopping || propertyOf(error, 'code') !== 'CLOSED') throw error
    } finally {
      control.signal.removeEventListener('abort', stopLoading)
    }
  }

  backendOf(table: Blueprint, partition: number): Backend {
    const backend = this.#ofTask[partition]?.get(table)
    if (!backend) throw invalidOption(this.app.owner, `the table "${table?.name}" is not listed in tables`)
    return backend
  }

  lend({ writable }: Blueprint, runner: TaskRunner): Owner {
    const isClosed = () => this.#closed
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
    const flush = (table: Backend) => table.flush().catch((error) => Promise.reject(tableError(error, table.name)))
    await settleAll(Array.from(this.#written, flush))
    await this.#supervisor.check()
  }

  abandon(): void {
    this.#pool.abandon()
  }

  async close(): Promise<void> {
    this.#closed = true
    await this.#pool.close()
    if (!this.control.isVoid) await this.#supervisor.check()
  }
}

/** Flushing a writable table flushes its parts, but a read-only one may have writable parts. */
function flushRoots(tables: readonly Blueprint[]): Blueprint[] {
  const writable = usableLayers(tables).filter((table) => table.writable)
  return writable.filter((table) => !writable.some(({ parts }) => parts.includes(table)))
}
