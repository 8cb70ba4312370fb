import { within } from '../../table/clock.js'
import { Input } from './input.js'
import { Job, type Readiness } from './job.js'
import type { Keeper } from './job-tables.js'
import { TaskRunner } from './task-runner.js'

/** How long a missing or replaced input has to show itself, before the outputs are replaced. */
const FIRST_READ_TIME = 1000

/** A job that runs all its tasks itself, and keeps their offsets with their tables. */
export class LocalJob extends Job {
  get ticks(): boolean {
    return this.tasks.some(({ tick }) => tick)
  }

  isOver(): boolean {
    return this.tasks.every(({ finished }) => finished)
  }

  readiness(): Readiness {
    return { waitingFor: undefined, details: [] }
  }

  protected keeper(): Keeper {
    return { bufferFor: (table, writer) => this.state.bufferFor(table, writer) }
  }

  protected async open(): Promise<boolean> {
    const { app, control, settings, tasks } = this
    await app.discover(control.signal)
    await this.state.open(settings.reset)
    const partitions = [...Array(app.tasks).keys()]
    for (const partition of partitions) tasks.push(this.#runnerFor(partition))
    await this.#awaitInputs()
    if (!control.stopping) await this.tables.open(partitions, control.signal)
    if (control.stopping) return false
    await this.outputs.open(settings.outputs, this.state.outputs, app.rig)
    const internals = this.internalsOf(tasks, this.outputs, this.meter)
    for (const runner of tasks) await this.createTask(runner, internals)
    return true
  }

  protected store(): Promise<void> {
    const { state } = this
    for (const { inputs, partition, ended } of this.tasks) {
      for (const { id, reader } of inputs) {
        const { checkpoint } = reader
        if (checkpoint !== undefined) state.inputs.set(id, checkpoint)
      }
      if (ended) state.ended.add(partition)
      else state.ended.delete(partition)
    }
    return state.commit()
  }

  protected closeInputs(): Promise<unknown> {
    return Promise.all(this.tasks.map((runner) => runner.closeInputs()))
  }

  #runnerFor(partition: number): TaskRunner {
    const { control, state } = this
    const inputs = this.app.inputs
      .filter(({ stream }) => partition < (stream.partitions ?? 1))
      .map(({ stream, priority }) => new Input(stream, partition, priority, state.inputs, control, this.meter))
    // A stream app's last task to end closes the windows of all, so each has to say so in every run.
    const remembersEnd = !this.app.keepsOrder && inputs.every(({ reader }) => reader.stream.resumable)
    const ended = remembersEnd && state.ended.has(partition)
    return new TaskRunner(partition, inputs, ended, this.settings, control, this.outputs)
  }

  async #awaitInputs(): Promise<void> {
    const inputs = this.tasks.flatMap(({ inputs }) => inputs).filter(({ reader }) => reader.stream.resumable)
    await within(FIRST_READ_TIME, Promise.all(inputs.map(({ opened }) => opened.promise)))
    for (const input of inputs) input.isReady()
  }
}
