import { ignore, runAll, settleAll } from '../../table/awaitable.js'
import type { Backend } from '../../table/backend.js'
import { secondsSince, sleep } from '../../table/clock.js'
import type { Blueprint } from '../../table/descriptor.js'
import { propertyOf, tableError } from '../../table/errors.js'
import { checkValue, invalidOption, withMethods } from '../../table/options.js'
import type { Owner } from '../../table/table.js'
import type { Application } from '../app.js'
import type { RunSettings, RunSummary } from '../run-options.js'
import { usableLayers } from '../tables/scope.js'
import { TablePool } from '../tables/table-pool.js'
import { Context } from './context.js'
import { Control } from './control.js'
import { isOutage, userCode } from './failures.js'
import { Input } from './input.js'
import { IN_FLIGHT, JobMeter } from './job-meter.js'
import { JobState } from './job-state.js'
import { Outputs } from './outputs.js'
import { runLoop } from './run-loop.js'
import { Supervisor } from './supervisor.js'
import { TaskRunner } from './task-runner.js'

/** How long a missing or replaced input has to show itself, before the outputs are replaced. */
const FIRST_READ_TIME = 1000
/** How long a failed job waits for its tables and outputs to drain. */
const GRACE = 5000

const isTask = withMethods('an object with a process method', 'process')

/** One run of an application: opens its parts, hands them to the run loop, commits, and closes them again. */
export class Job {
  readonly control = new Control()
  readonly #meter: JobMeter
  readonly #state: JobState
  readonly #pool: TablePool
  readonly #outputs: Outputs
  readonly #supervisor = new Supervisor(this.control)
  readonly #tasks: TaskRunner[] = []
  /** Those that a commit flushes. */
  readonly #written = new Set<Backend>()
  #commits = 0
  #closed = false

  constructor(
    private readonly app: Application,
    private readonly settings: RunSettings,
  ) {
    const { control } = this
    const { environment } = settings
    this.#meter = new JobMeter(environment.metrics, app.name)
    this.#state = new JobState(app, environment, () => control.requestCommit())
    this.#outputs = new Outputs(app.owner, control, this.#meter)
    this.#pool = new TablePool(environment, {
      tasks: app.tasks,
      backPressure: (relief) => control.pauseUntil(relief),
      bufferFor: (table, writer) => this.#state.bufferFor(table, writer),
      sideInputFailed: (error) => control.fail(error),
    })
  }

  async run(onStart: () => Promise<void>): Promise<RunSummary> {
    const { control } = this
    const start = performance.now()
    try {
      if (await this.#open()) {
        await onStart()
        await runLoop(this.#tasks, control, this.settings, (dueSince) => this.#commit(dueSince))
      }
    } catch (error) {
      control.fail(error)
    }
    await this.#close()
    control.throwIfFailed()
    return {
      processed: this.#tasks.reduce((sum, { flights }) => sum + flights.sequence, 0),
      sent: this.#outputs.sent,
      deadLetters: this.#outputs.deadLetters,
      commits: this.#commits,
      duration: performance.now() - start,
      resumed: this.#state.resumed,
    }
  }

  /** False if the job was stopped before it could start. */
  async #open(): Promise<boolean> {
    const { app, control, settings } = this
    if (control.stopping) return false
    await this.#state.open(settings.reset)
    for (let partition = 0; partition < app.tasks; partition++) this.#tasks.push(this.#runnerFor(partition))
    this.#meter.gauge(IN_FLIGHT, () => this.#tasks.reduce((sum, { flights }) => sum + flights.size, 0))
    await this.#awaitInputs()
    const tables = await this.#openTables()
    if (!tables || control.stopping) return false
    await this.#outputs.open(settings.outputs, this.#state.outputs)
    for (const runner of this.#tasks) await this.#createTask(runner, tables[runner.partition] ?? new Map())
    return true
  }

  #runnerFor(partition: number): TaskRunner {
    const { control } = this
    const state = this.#state
    const inputs = this.app.inputs
      .filter(({ stream }) => partition < (stream.partitions ?? 1))
      .map(({ stream, priority }) => new Input(stream, partition, priority, state.inputs, control, this.#meter))
    const ended = state.ended.has(partition) && inputs.every(({ reader }) => reader.stream.resumable)
    return new TaskRunner(partition, inputs, ended, this.settings, control, this.#outputs)
  }

  async #awaitInputs(): Promise<void> {
    const inputs = this.#tasks.flatMap(({ inputs }) => inputs).filter(({ reader }) => reader.stream.resumable)
    await within(FIRST_READ_TIME, Promise.all(inputs.map(({ opened }) => opened.promise)))
    for (const input of inputs) input.isReady()
  }

  /** For each task, its instance of every table. Undefined if stopping has cut the side inputs short. */
  async #openTables(): Promise<Map<Blueprint, Backend>[] | undefined> {
    const { app, control } = this
    const stopLoading = () => void this.#pool.stopLoading()
    if (control.stopping) return undefined
    control.signal.addEventListener('abort', stopLoading)
    try {
      const tables = this.#tasks.map(() => new Map<Blueprint, Backend>())
      for (const [partition, backends] of tables.entries()) {
        for (const table of usableLayers(app.tables)) backends.set(table, await this.#pool.open(table, partition))
      }
      for (const backends of tables) {
        for (const table of app.tables) await backends.get(table)?.ready()
        for (const table of flushRoots(app.tables)) this.#written.add(backends.get(table) as Backend)
      }
      return tables
    } catch (error) {
      if (control.stopping && propertyOf(error, 'code') === 'CLOSED') return undefined
      throw error
    } finally {
      control.signal.removeEventListener('abort', stopLoading)
    }
  }

  async #createTask(runner: TaskRunner, backends: Map<Blueprint, Backend>): Promise<void> {
    const { app, settings } = this
    const { partition } = runner
    const context = new Context(settings.environment, partition, this.control.signal, {
      tasks: app.tasks,
      backendOf: (table) => backends.get(table) ?? notListed(app, table),
      lend: (table) => this.#lend(table, runner),
      isFatal: (error) => runner.flights.isFatal(error),
    })
    runner.inHook = true
    const task = await userCode(`Making task ${partition}`, () => app.createTask(context))
    checkValue(app.owner, 'the result of task', task, isTask)
    runner.task = task
    runner.inHook = false
    if (task.window && settings.windowInterval === Infinity && partition === 0) {
      settings.environment.logger.warn({ app: app.name }, 'The task has a window, but no windowInterval is given')
    }
  }

  #lend({ writable }: Blueprint, runner: TaskRunner): Owner {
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

  async #commit(dueSince: number): Promise<void> {
    const state = this.#state
    const flush = (table: Backend) => table.flush().catch((error) => Promise.reject(tableError(error, table.name)))
    await settleAll([...Array.from(this.#written, flush), this.#outputs.flush(state.outputs)])
    this.#supervisor.check()
    if (this.control.isVoid) return
    for (const { inputs, partition, ended } of this.#tasks) {
      for (const { id, reader } of inputs) {
        const { checkpoint } = reader
        if (checkpoint !== undefined) state.inputs.set(id, checkpoint)
      }
      if (ended) state.ended.add(partition)
      else state.ended.delete(partition)
    }
    await state.commit()
    this.#commits++
    this.#meter.commitDuration.observe(secondsSince(dueSince))
  }

  async #close(): Promise<void> {
    const { control } = this
    control.stop()
    if (control.failure && isOutage(control.failure.error)) this.#pool.abandon()
    const closing = this.#closeParts().catch((error) => control.fail(error))
    await control.unlessFailed(closing).catch(ignore)
    if (control.failure) {
      await within(GRACE, closing)
      this.#pool.abandon()
      await within(GRACE, closing)
    }
    this.#meter.close()
    await this.#state.close().catch((error) => control.fail(error))
  }

  #closeParts(): Promise<void> {
    const closeTask = (runner: TaskRunner) => () => {
      runner.flights.close()
      runner.inHook = true
      return userCode(`close of task ${runner.partition}`, () => runner.task?.close?.())
    }
    const closeTasks = async () => {
      await runAll(this.#tasks.map(closeTask))
      if (this.#state.hasWrites && !this.control.isVoid) await this.#commit(performance.now())
    }
    const closeTables = () => {
      this.#closed = true
      return this.#pool.close()
    }
    const closeInputs = () =>
      Promise.all(this.#tasks.flatMap(({ inputs }) => inputs.map(({ reader }) => reader.close())))
    return runAll([closeInputs, closeTasks, () => settleAll([closeTables(), this.#outputs.close()])])
  }
}

function notListed({ owner }: Application, table: Blueprint): never {
  throw invalidOption(owner, `the table "${table?.name}" is not listed in tables`)
}

/** Flushing a writable table flushes its parts, but a read-only one may have writable parts. */
function flushRoots(tables: readonly Blueprint[]): Blueprint[] {
  const writable = usableLayers(tables).filter((table) => table.writable)
  return writable.filter((table) => !writable.some(({ parts }) => parts.includes(table)))
}

async function within(time: number, work: Promise<unknown>): Promise<void> {
  const timer = new AbortController()
  await Promise.race([work, sleep(time, timer.signal)]).finally(() => timer.abort())
}
