import { setImmediate, setTimeout } from 'node:timers/promises'
import { Registry } from 'prom-client'
import { Application } from '../runtime/app.js'
import type { Levers, Rig } from '../runtime/rig.js'
import type { RunOptions, RunSummary } from '../runtime/run-options.js'
import { createRunner, type Runner } from '../runtime/runner.js'
import type { OutputStream } from '../streams/stream.js'
import { ignore } from '../table/awaitable.js'
import type { Backend } from '../table/backend.js'
import { type Blueprint, isLocal } from '../table/descriptor.js'
import { SidetableError } from '../table/errors.js'
import { putOf } from '../table/writes.js'
import type { Plan } from './plan.js'
import { copyOf } from './records.js'
import { holderOf, type Instance, TableContents } from './table-contents.js'
import type { TestInputs } from './test-inputs.js'
import type { TestTables } from './test-tables.js'

/** What lasts from one run of a test's job to the next. */
export interface Surroundings {
  readonly plan: Plan
  readonly inputs: TestInputs
  readonly tables: TestTables
  readonly options: RunOptions
  now(): number
  outputFor(stream: OutputStream): OutputStream
}

/** After so many turns of the event loop, the job is waiting for something slow, and is asked less often. */
const QUICK_TURNS = 50

/** One life of a test's job, from a start to the next restart. */
export class TestRun implements Rig {
  readonly registry = new Registry()
  readonly finished: Promise<RunSummary>
  /** Set once the job has stopped without a failure. */
  finalContents: TableContents | undefined
  isOver = false
  readonly #runner: Runner
  readonly #instances: Instance[] = []
  // Retriable, so that the job abandons its remote writes instead of draining them.
  readonly #crash = new SidetableError('CLOSED', 'The test crashed the job', { retriable: true })
  #levers: Levers | undefined
  #steps = 0

  constructor(
    private readonly world: Surroundings,
    private readonly isFirst: boolean,
  ) {
    const { app } = world.plan
    const inputs = app.inputs.map(({ stream, priority }) => ({ stream: world.inputs.standInFor(stream), priority }))
    const parts = { inputs, outputs: app.outputs, tables: app.tables, task: app.createTask }
    const rigged = new Application(app.owner, app.name, parts, app.operators, this)
    this.#runner = createRunner(rigged, { ...world.options, registry: this.registry })
    this.finished = this.#runner.waitForFinish().finally(() => {
      this.isOver = true
    })
    this.finished.catch(ignore)
  }

  async start(): Promise<void> {
    await this.#runner.run()
    await this.settle()
  }

  /** Waits until the job has nothing left to do at this time. Rejects if it has failed. */
  settle(): Promise<void> {
    this.#steps++
    return this.#settle().finally(() => this.#steps--)
  }

  async #settle(): Promise<void> {
    await this.#loaded()
    let rested = false
    for (let turn = 0; !this.isOver; turn++) {
      await (turn < QUICK_TURNS ? setImmediate() : setTimeout(1))
      // Twice running, because a tick that ends at once can leave more that is due.
      const before = rested
      rested = this.world.inputs.isDrained && this.#levers?.isAtRest() === true && !this.tick()
      if (rested && before) return
      if (rested) await this.#written()
    }
    await this.finished.catch((error) => error === this.#crash || Promise.reject(error))
  }

  tick(): boolean {
    return this.#levers?.tick() ?? false
  }

  window(): void {
    this.#levers?.window()
  }

  commit(): void {
    this.#levers?.control.requestCommit()
  }

  /** Rejects only if it is the stopping that fails. */
  async stop(): Promise<void> {
    if (this.#levers?.control.failure || this.isOver) await this.finished.catch(ignore)
    else await this.#runner.stop()
  }

  async crash(): Promise<void> {
    this.#levers?.control.fail(this.#crash)
    await this.#runner.stop().catch(ignore)
    await this.finished.catch(ignore)
  }

  /** A step that is still waiting may be stuck on a store, and a stop would wait with it. */
  close(): Promise<void> {
    return this.#steps > 0 ? this.crash() : this.stop().catch(ignore)
  }

  async contents(table: Blueprint): Promise<TableContents> {
    if (this.isOver) return this.finished.then(() => this.finalContents as TableContents)
    const instances = this.#instances.filter((instance) => instance.table === holderOf(table))
    return new TableContents(this.world.plan.owner).read(instances, this.world.tables)
  }

  now(): number {
    return this.world.now()
  }

  outputFor(stream: OutputStream): OutputStream {
    return this.world.outputFor(stream)
  }

  tableFor(table: Blueprint): Blueprint {
    return this.world.tables.standInFor(table)
  }

  async opened(table: Blueprint, backend: Backend, partition: number | undefined): Promise<void> {
    const { inputs, tables } = this.world
    this.#instances.push({ table, backend, partition })
    if (!this.isFirst || !isLocal(table) || !table.writable) return
    for (const [key, value] of tables.contentsOf(table) ?? []) {
      if (partition !== undefined && inputs.partitionOf(key) !== partition) continue
      await backend.writeUncounted(putOf(key, copyOf(value)))
    }
  }

  drive(levers: Levers): void {
    this.#levers = levers
    // Or a crash before the first commit would lose the records that the tables were given.
    if (this.isFirst) this.commit()
  }

  async closing(): Promise<void> {
    await this.#loaded()
    this.finalContents = await new TableContents(this.world.plan.owner).read(this.#instances, this.world.tables)
  }

  /** The job itself does not wait for a hybrid's local table. */
  #loaded(): Promise<unknown> {
    return Promise.allSettled(this.#instances.map(({ backend }) => backend.ready()))
  }

  /** Waits for the writes to fake stores that no task awaits. If one fails, the job reports it. */
  #written(): Promise<unknown> {
    const faked = this.#instances.filter(({ table }) => table.kind === 'remote' && this.world.tables.contentsOf(table))
    return Promise.allSettled(faked.map(({ backend }) => backend.flush()))
  }
}
