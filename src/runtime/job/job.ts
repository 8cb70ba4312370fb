import { ignore, runAll, settleAll } from '../../table/awaitable.js'
import { secondsSince, within } from '../../table/clock.js'
import { checkValue, withMethods } from '../../table/options.js'
import type { Application } from '../app.js'
import type { RunSettings, RunSummary } from '../run-options.js'
import { Context, type JobInternals } from './context.js'
import { Control } from './control.js'
import { isOutage, messageAt, userCode } from './failures.js'
import { Input } from './input.js'
import { IN_FLIGHT, JobMeter } from './job-meter.js'
import { JobState } from './job-state.js'
import { JobTables } from './job-tables.js'
import { Outputs } from './outputs.js'
import { runLoop } from './run-loop.js'
import { TaskRunner } from './task-runner.js'

/** How long a missing or replaced input has to show itself, before the outputs are replaced. */
const FIRST_READ_TIME = 1000
/** How long a failed job waits for a step of closing, before and after it abandons its tables. */
const GRACE = 5000

const isTask = withMethods('an object with a process method', 'process')

/** One run of an application: opens its parts, hands them to the run loop, commits, and closes them again. */
export class Job {
  readonly control = new Control()
  readonly #meter: JobMeter
  readonly #state: JobState
  readonly #tables: JobTables
  readonly #outputs: Outputs
  readonly #tasks: TaskRunner[] = []
  #commits = 0

  constructor(
    private readonly app: Application,
    private readonly settings: RunSettings,
  ) {
    const { control } = this
    const { environment } = settings
    this.#meter = new JobMeter(environment.metrics, app.name)
    this.#state = new JobState(app, environment, () => control.requestCommit())
    this.#outputs = new Outputs(app.owner, control, this.#meter)
    this.#tables = new JobTables(app, environment, control, this.#state)
  }

  async run(onStart: () => Promise<void>): Promise<RunSummary> {
    const { control } = this
    const start = performance.now()
    try {
      if (await this.#open()) {
        await onStart()
        await runLoop(this.#tasks, control, this.settings, (dueSince) => this.#commit(dueSince), this.app.rig)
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
    if (!control.stopping) await this.#tables.open()
    if (control.stopping) return false
    await this.#outputs.open(settings.outputs, this.#state.outputs, app.rig)
    const internals = this.#internals()
    for (const runner of this.#tasks) await this.#createTask(runner, internals)
    return true
  }

  #internals(): JobInternals {
    const { app, control } = this
    return {
      tasks: app.tasks,
      inputs: app.inputs.map(({ stream }) => stream),
      meter: this.#meter,
      collector: this.#outputs.collector,
      coordinator: control.coordinator,
      now: () => app.rig?.now() ?? Date.now(),
      isExhausted: () => this.#tasks.every(({ isExhausted }) => isExhausted),
      relief: () => control.relief(),
    }
  }

  #runnerFor(partition: number): TaskRunner {
    const { control } = this
    const state = this.#state
    const inputs = this.app.inputs
      .filter(({ stream }) => partition < (stream.partitions ?? 1))
      .map(({ stream, priority }) => new Input(stream, partition, priority, state.inputs, control, this.#meter))
    // A stream app's last task to end closes the windows of all, so each has to say so in every run.
    const remembersEnd = !this.app.keepsOrder && inputs.every(({ reader }) => reader.stream.resumable)
    const ended = remembersEnd && state.ended.has(partition)
    return new TaskRunner(partition, inputs, ended, this.settings, control, this.#outputs)
  }

  async #awaitInputs(): Promise<void> {
    const inputs = this.#tasks.flatMap(({ inputs }) => inputs).filter(({ reader }) => reader.stream.resumable)
    await within(FIRST_READ_TIME, Promise.all(inputs.map(({ opened }) => opened.promise)))
    for (const input of inputs) input.isReady()
  }

  async #createTask(runner: TaskRunner, job: JobInternals): Promise<void> {
    const { app, settings } = this
    const { partition } = runner
    const context = new Context(settings.environment, partition, this.control.signal, {
      job,
      hasEnded: (name) => runner.inputs.every(({ reader, hasEnded }) => hasEnded || reader.stream.name !== name),
      onTick: (tick) => {
        runner.tick = tick
      },
      bury: (error) => {
        if (settings.deadLetters) this.#outputs.sendDeadLetter(settings.deadLetters, messageAt(partition), error)
      },
      backendOf: (table) => this.#tables.backendOf(table, partition),
      lend: (table) => this.#tables.lend(table, runner),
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

  async #commit(dueSince: number): Promise<void> {
    const state = this.#state
    await settleAll([this.#tables.flush(), this.#outputs.flush(state.outputs)])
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
    const readers = this.#tasks.flatMap(({ inputs }) => inputs.map(({ reader }) => reader))
    control.stop()
    if (control.failure && isOutage(control.failure.error)) this.#tables.abandon()
    await this.#drain(Promise.all(readers.map((reader) => reader.close())))
    await this.#drain(this.#closeTasks())
    await this.#drain(settleAll([this.#tables.close(), this.#outputs.close()]))
    this.#meter.close()
    await this.#state.close().catch((error) => control.fail(error))
  }

  async #closeTasks(): Promise<void> {
    const { sent } = this.#outputs
    for (const { flights } of this.#tasks) flights.close()
    await runAll(this.#tasks.map((runner) => () => runner.close()))
    const changed = this.#state.hasWrites || this.#outputs.sent > sent
    if (changed && !this.control.isVoid) await this.#commit(performance.now())
    if (!this.control.isVoid) await this.app.rig?.closing()
  }

  /** Waits for one step of closing. A failed job does not wait for ever, so that the later steps still happen. */
  async #drain(step: Promise<unknown>): Promise<void> {
    await this.control.unlessFailed(step).catch(ignore)
    if (!this.control.failure) return
    const settled = step.then(ignore, ignore)
    if (await within(GRACE, settled)) return
    this.#tables.abandon()
    await within(GRACE, settled)
  }
}
