import { ignore, runAll, settleAll } from '../../table/awaitable.js'
import { secondsSince, within } from '../../table/clock.js'
import { checkValue, withMethods } from '../../table/options.js'
import type { Application } from '../app.js'
import type { RunSettings, RunSummary } from '../run-options.js'
import { Context, type JobInternals } from './context.js'
import { Control } from './control.js'
import { isOutage, messageAt, userCode } from './failures.js'
import { IN_FLIGHT, JobMeter } from './job-meter.js'
import { JobState } from './job-state.js'
import { JobTables, type Keeper } from './job-tables.js'
import { Outputs } from './outputs.js'
import { type Crew, runLoop } from './run-loop.js'
import type { TaskRunner } from './task-runner.js'

/** How long a failed job waits for a step of closing, before and after it abandons its tables. */
const GRACE = 5000

const isTask = withMethods('an object with a process method', 'process')

/** What `/readyz` says of a job that is running. */
export interface Readiness {
  /** Why it is not ready, in a word. */
  readonly waitingFor: string | undefined
  readonly details: readonly string[]
}

/**
 * One run of an application: opens its parts, hands them to the run loop, commits, and closes them again. Which tasks
 * it runs, and where their offsets are kept, is up to `LocalJob` or `ClusterJob`.
 */
export abstract class Job implements Crew {
  readonly control = new Control()
  readonly tasks: TaskRunner[] = []
  readonly meter: JobMeter
  readonly state: JobState
  readonly tables: JobTables
  readonly outputs: Outputs
  /** By tasks that have since left. */
  protected processedBefore = 0
  #commits = 0
  #duration = 0

  constructor(
    readonly app: Application,
    readonly settings: RunSettings,
  ) {
    const { control } = this
    const { environment } = settings
    this.meter = new JobMeter(environment.metrics, app.name)
    this.state = new JobState(app, settings, () => control.requestCommit())
    this.outputs = new Outputs(app.owner, control, this.meter)
    this.tables = new JobTables(app, environment, control, this.keeper())
  }

  abstract readonly ticks: boolean
  abstract isOver(): boolean
  abstract readiness(): Readiness
  protected abstract keeper(): Keeper
  /** False if the job was stopped before it could start. */
  protected abstract open(): Promise<boolean>
  /** Stores the tasks' state and offsets, once the outputs and remote tables have been flushed. */
  protected abstract store(): Promise<void>
  /** Stops reading. */
  protected abstract closeInputs(): Promise<unknown>
  /** For what outlasts the tasks, the tables and the outputs. */
  protected async leave(): Promise<void> {}

  get summary(): RunSummary {
    return {
      processed: this.tasks.reduce((sum, { flights }) => sum + flights.sequence, this.processedBefore),
      ...this.outputs.totals,
      commits: this.#commits,
      duration: this.#duration,
      resumed: this.state.resumed,
    }
  }

  async run(onStart: () => Promise<void>): Promise<void> {
    const { control } = this
    const start = performance.now()
    try {
      this.meter.gauge(IN_FLIGHT, () => this.tasks.reduce((sum, { flights }) => sum + flights.size, 0))
      if (!control.stopping && (await this.open())) {
        await onStart()
        await runLoop(this, control, this.settings, this.app.rig)
      }
    } catch (error) {
      control.fail(error)
    }
    await this.#close()
    this.#duration = performance.now() - start
    control.throwIfFailed()
  }

  async commit(dueSince: number): Promise<void> {
    await settleAll([this.tables.flush(), this.outputs.flush(this.state.outputs)])
    if (this.control.isVoid) return
    await this.store()
    this.#commits++
    this.meter.commitDuration.observe(secondsSince(dueSince))
  }

  internalsOf(tasks: readonly TaskRunner[], outputs: Outputs, meter: JobMeter): JobInternals {
    const { app, control } = this
    return {
      tasks: app.tasks,
      inputs: app.streams,
      meter,
      collector: outputs.collector,
      coordinator: control.coordinator,
      now: () => app.rig?.now() ?? Date.now(),
      isExhausted: () => tasks.every(({ isExhausted }) => isExhausted),
      relief: () => control.relief(),
    }
  }

  async createTask(runner: TaskRunner, job: JobInternals): Promise<void> {
    const { app, settings } = this
    const { partition } = runner
    const context = new Context(settings.environment, partition, this.control.signal, {
      job,
      hasEnded: (name) => runner.inputs.every(({ reader, hasEnded }) => hasEnded || reader.stream.name !== name),
      onTick: (tick) => {
        runner.tick = tick
      },
      onEnd: (endings) => {
        runner.endings = endings
      },
      bury: (error) => {
        if (settings.deadLetters) runner.outputs.sendDeadLetter(settings.deadLetters, messageAt(partition), error)
      },
      backendOf: (table) => this.tables.backendOf(table, partition),
      lend: (table) => this.tables.lend(table, runner),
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

  async #close(): Promise<void> {
    const { control } = this
    control.stop()
    if (control.failure && isOutage(control.failure.error)) this.tables.abandon()
    await this.#drain(this.closeInputs())
    await this.#drain(this.#closeTasks())
    await this.#drain(settleAll([this.tables.close(), this.outputs.close()]))
    await this.#drain(this.leave())
    this.meter.close()
    await this.state.close().catch((error) => control.fail(error))
  }

  async #closeTasks(): Promise<void> {
    const { totals } = this.outputs
    const { sent } = totals
    for (const { flights } of this.tasks) flights.close()
    await runAll(this.tasks.map((runner) => () => runner.close()))
    const changed = this.hasWrites() || totals.sent > sent
    if (changed && !this.control.isVoid) await this.commit(performance.now())
    if (!this.control.isVoid) await this.app.rig?.closing()
  }

  protected hasWrites(): boolean {
    return this.state.hasWrites
  }

  /** Waits for one step of closing. A failed job does not wait for ever, so that the later steps still happen. */
  async #drain(step: Promise<unknown>): Promise<void> {
    await this.control.unlessFailed(step).catch(ignore)
    if (!this.control.failure) return
    const settled = step.then(ignore, ignore)
    if (await within(GRACE, settled)) return
    this.tables.abandon()
    await within(GRACE, settled)
  }
}
