import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import type { Registry } from 'prom-client'
import type { DeadLetter } from '../runtime/job/failures.js'
import type { SentMessage } from '../streams/memory-stream.js'
import type { InputStream, OutputStream, SendOptions } from '../streams/stream.js'
import { blueprintOf, isDescriptor, type TableDescriptor } from '../table/descriptor.js'
import { SidetableError } from '../table/errors.js'
import { checkOptions, checkValue, invalidOption, is, rule } from '../table/options.js'
import { CapturedOutput } from './captured-output.js'
import type { Plan } from './plan.js'
import type { TableContents } from './table-contents.js'
import { TestInputs } from './test-inputs.js'
import { type Surroundings, TestRun } from './test-run.js'
import { TestTables } from './test-tables.js'
import type { TestJob, TestResult } from './types.js'

/** The clock moves in steps of a real job's tick, so that one window's panes reach the next in time. */
const TICK = 100
/** A long advance takes longer steps instead of more. */
const MAX_STEPS = 10_000

const isSpan = rule('milliseconds, 0 or more', (time) => is.number.accepts(time) && is.duration.accepts(time))

/** A test's job, with the streams, stores, clock and directory that outlast its restarts. */
export class SteppedJob implements TestJob {
  static async start(plan: Plan): Promise<SteppedJob> {
    const directory = await mkdtemp(join(tmpdir(), 'sidetable-test-'))
    try {
      const job = new SteppedJob(plan, directory)
      await job.#run.start()
      return job
    } catch (error) {
      await rm(directory, { recursive: true, force: true })
      throw error
    }
  }

  readonly #owner: string
  readonly #directory: string
  readonly #world: Surroundings
  readonly #outputs: Map<unknown, CapturedOutput>
  readonly #deadLetters = new CapturedOutput('the dead letters of the test')
  readonly #windowInterval: number
  #run: TestRun
  #now: number
  #nextWindow: number
  #closing: Promise<void> | undefined

  private constructor(plan: Plan, directory: string) {
    const { partitions: _, now = 0, deadLetters, ...options } = plan.options
    const inputs = new TestInputs(plan)
    this.#owner = plan.owner
    this.#directory = directory
    this.#outputs = new Map(plan.app.outputs.map((stream) => [stream, new CapturedOutput(stream.name)]))
    this.#now = now
    this.#windowInterval = options.windowInterval ?? Infinity
    this.#nextWindow = now + this.#windowInterval
    this.#world = {
      plan,
      inputs,
      tables: new TestTables(plan, inputs),
      options: {
        ...options,
        stateDir: directory,
        // What a crash loses must not depend on how fast the test runs.
        commitInterval: Infinity,
        deadLetters: deadLetters ? this.#deadLetters : undefined,
      },
      now: () => this.#now,
      outputFor: (stream) => this.#outputs.get(stream) ?? this.#deadLetters,
    }
    this.#run = new TestRun(this.#world, true)
  }

  get registry(): Registry {
    return this.#run.registry
  }

  get deadLetters(): DeadLetter[] {
    return this.#deadLetters.messages.map(({ value }) => value as DeadLetter)
  }

  output<V>(stream: OutputStream<V>): V[] {
    return this.messages(stream).map(({ value }) => value)
  }

  messages<V>(stream: OutputStream<V>): SentMessage<V>[] {
    const captured = this.#outputs.get(stream)
    if (captured) return [...captured.messages] as SentMessage<V>[]
    throw invalidOption(this.#owner, `"${stream?.name}" is not one of the stream objects that the application writes`)
  }

  async table<K, V>(descriptor: TableDescriptor, partition?: number): Promise<Map<K, V>> {
    const table = this.#checked(descriptor)
    return (await this.#run.contents(table)).of(table, partition)
  }

  async send(stream: InputStream, value: unknown, options: SendOptions = {}): Promise<void> {
    checkOptions(this.#owner, options, { key: is.anything, timestamp: is.number, headers: is.object })
    const fed = this.#world.inputs.fed(stream)
    if (this.#run.isOver) await this.#refuse()
    fed.append(value, options)
    await this.#run.settle()
  }

  async advance(time: number): Promise<void> {
    checkValue(this.#owner, 'the time', time, isSpan)
    const run = this.#run
    if (run.isOver) await this.#refuse()
    await run.settle()
    const [until, step] = [this.#now + time, Math.max(TICK, Math.ceil(time / MAX_STEPS))]
    while (this.#now < until && !run.isOver) {
      this.#now = Math.min(until, this.#now + step, this.#nextWindow)
      const windowDue = this.#now === this.#nextWindow
      if (windowDue) {
        this.#nextWindow += this.#windowInterval
        run.window()
      }
      if (windowDue || run.tick()) await run.settle()
    }
    this.#now = until
    await run.settle()
  }

  async commit(): Promise<void> {
    const run = this.#run
    if (run.isOver) await this.#refuse()
    await run.settle()
    run.commit()
    await run.settle()
  }

  fail(stream: InputStream | OutputStream<never>, error = new Error('the test made it fail')): void {
    const target = this.#outputs.get(stream) ?? this.#world.inputs.fed(stream as InputStream)
    target.fault = error
  }

  async restart(options: { crash?: boolean } = {}): Promise<void> {
    checkOptions(this.#owner, options, { crash: is.boolean })
    await (options.crash ? this.#run.crash() : this.#run.stop())
    if (this.#closing !== undefined) throw this.#closedError()
    this.#world.inputs.setEnded(false)
    this.#nextWindow = this.#now + this.#windowInterval
    this.#run = new TestRun(this.#world, false)
    await this.#run.start()
  }

  async end(): Promise<TestResult> {
    const run = this.#run
    this.#world.inputs.setEnded(true)
    const summary = await run.finished
    await this.close()
    return {
      summary,
      registry: run.registry,
      deadLetters: this.deadLetters,
      output: (stream) => this.output(stream),
      messages: (stream) => this.messages(stream),
      table: (table, partition) => (run.finalContents as TableContents).of(this.#checked(table), partition),
    }
  }

  close(): Promise<void> {
    this.#closing ??= this.#run.close().then(() => rm(this.#directory, { recursive: true, force: true }))
    return this.#closing
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close()
  }

  #checked(descriptor: TableDescriptor) {
    checkValue(this.#owner, 'the table', descriptor, isDescriptor)
    return blueprintOf(descriptor)
  }

  async #refuse(): Promise<never> {
    if (this.#closing !== undefined) throw this.#closedError()
    await this.#run.finished
    throw new SidetableError('CLOSED', `${this.#owner}: the job has stopped; restart it first`)
  }

  #closedError(): SidetableError {
    return new SidetableError('CLOSED', `${this.#owner}: the job is closed`)
  }
}
