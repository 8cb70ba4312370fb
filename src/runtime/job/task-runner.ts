import type { TimeSlice } from '../../table/clock.js'
import type { RunSettings } from '../run-options.js'
import type { Task } from '../task.js'
import type { Ending } from './context.js'
import type { Control } from './control.js'
import { userCode } from './failures.js'
import { Flights } from './flights.js'
import { choose, type Input } from './input.js'
import type { Outputs } from './outputs.js'

/** How many messages a task takes before the next task has its turn. */
const QUANTUM = 256

/** Feeds one task from its inputs, and calls its `window` and `onEndOfStream` when they are due. */
export class TaskRunner {
  readonly flights: Flights
  /** Set once the task has been made. */
  task: Task | undefined
  /** Work of the task's operators that falls due with time. */
  tick: (() => Promise<void> | undefined) | undefined
  endings: readonly Ending[] = []
  windowDue = false
  finished = false
  /** True while `window`, `onEndOfStream`, `close` or the making of the task is under way. */
  inHook = false
  #justWindowed = false
  #hooks = 0
  #closing: Promise<unknown> | undefined

  constructor(
    readonly partition: number,
    readonly inputs: readonly Input[],
    /** True if `onEndOfStream` has run since the last message, in this run or an earlier one. */
    public ended: boolean,
    settings: RunSettings,
    private readonly control: Control,
    readonly outputs: Outputs,
  ) {
    const { deadLetters } = settings
    const { collector } = outputs
    this.flights = new Flights(settings, control, {
      process: (message) => this.task?.process(message, collector, control.coordinator),
      bury: deadLetters && ((message, error) => outputs.sendDeadLetter(deadLetters, message, error)),
    })
  }

  get isIdle(): boolean {
    return this.flights.size === 0 && !this.inHook
  }

  /** Whether a handler is still running, even after the job has given up on it. */
  get isBusy(): boolean {
    return this.flights.size > 0 || this.#hooks > 0
  }

  get isExhausted(): boolean {
    return this.flights.size === 0 && this.inputs.every(({ hasEnded }) => hasEnded)
  }

  /** True if `advance` has nothing to do until an input gives more. */
  get isAtRest(): boolean {
    if (this.finished) return true
    return this.isIdle && !this.windowDue && !this.inputs.some((input) => input.isReady()) && !this.isExhausted
  }

  /** Does what can be done now. False if that was nothing. */
  advance(slice: TimeSlice): boolean {
    if (this.finished || this.inHook || !this.control.isOpen) return false
    // A window that takes longer than its interval must not shut the messages out.
    const messagesFirst = this.#justWindowed
    this.#justWindowed = false
    if (!this.windowDue || messagesFirst) {
      if (this.#takeMessages(slice) > 0) return true
      if (this.isExhausted) return this.#end()
    }
    return this.windowDue && this.isIdle && this.#window()
  }

  closeInputs(): Promise<unknown> {
    return Promise.all(this.inputs.map(({ reader }) => reader.close()))
  }

  close(): Promise<unknown> {
    this.inHook = true
    this.flights.close()
    this.#closing ??= userCode(`close of task ${this.partition}`, () => this.task?.close?.())
    return this.#closing
  }

  #takeMessages(slice: TimeSlice): number {
    const { flights, inputs, control } = this
    let taken = 0
    while (taken < QUANTUM && flights.hasRoom && control.isOpen) {
      const input = choose(inputs)
      if (!input || !control.isOpen) break
      const record = input.take()
      input.turn = flights.sequence + 1
      this.ended = false
      flights.start(input.reader.messageOf(record), record.error)
      taken++
      if (slice.tick()) break
    }
    return taken
  }

  #window(): true {
    return this.#runHook('window', () => {
      this.windowDue = false
      this.#justWindowed = true
    })
  }

  #end(): true {
    const finish = () => {
      this.ended = this.finished = true
    }
    if (this.ended) finish()
    return this.ended || this.#runHook('onEndOfStream', finish)
  }

  #runHook(name: 'window' | 'onEndOfStream', after: () => void): true {
    const { control } = this
    const call = () => this.task?.[name]?.(this.outputs.collector, control.coordinator)
    this.inHook = true
    this.#hooks++
    void userCode(`${name} of task ${this.partition}`, call)
      .then(after, (error) => control.fail(error))
      .finally(() => {
        this.inHook = false
        this.#hooks--
        control.wake()
      })
    return true
  }
}
