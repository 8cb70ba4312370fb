import { isTopic } from '../../streams/cluster.js'
import type { Message, OutputStream, SendOptions, StreamWriter } from '../../streams/stream.js'
import { isThenable, runAll, settleAll } from '../../table/awaitable.js'
import { propertyOf, SidetableError } from '../../table/errors.js'
import type { Count } from '../../table/metrics.js'
import { invalidOption } from '../../table/options.js'
import { streamError } from '../batch-reader.js'
import type { Rig } from '../rig.js'
import type { Collector } from '../task.js'
import type { Control } from './control.js'
import { Casualties, type DeadLetter, deadLetterOf, messageAt, summaryOf } from './failures.js'
import { withRemedy } from './input.js'
import type { JobMeter } from './job-meter.js'

interface Output {
  readonly name: string
  readonly writer: StreamWriter
  readonly sent: Count
  readonly failed: (cause: unknown) => SidetableError
}

const NO_OPTIONS: SendOptions = Object.freeze({})

/** The open output streams of a job, as its tasks see them. */
export class Outputs {
  readonly #outputs = new Map<unknown, Output>()
  #closed = false

  readonly collector: Collector = {
    send: (stream, value, options = NO_OPTIONS) => {
      this.send(stream, value, options)
      this.totals.sent++
    },
  }

  constructor(
    private readonly owner: string,
    private readonly control: Control,
    private readonly meter: JobMeter,
    readonly totals = { sent: 0, deadLetters: 0 },
  ) {}

  /** For a task that has writers of its own beside the job's. It is to be sealed, not flushed or closed. */
  with(writers: ReadonlyMap<OutputStream, StreamWriter>): Outputs {
    const outputs = new Outputs(this.owner, this.control, this.meter, this.totals)
    for (const [stream, output] of this.#outputs) outputs.#outputs.set(stream, output)
    for (const [stream, writer] of writers) outputs.#add(stream, writer)
    return outputs
  }

  seal(): void {
    this.#closed = true
  }

  async open(streams: readonly OutputStream[], checkpoints: ReadonlyMap<string, string>, rig?: Rig): Promise<void> {
    for (const stream of streams) {
      const { name } = stream
      try {
        const target = rig?.outputFor(stream) ?? stream
        const request = { checkpoint: checkpoints.get(name), ...(isTopic(target) && { signal: this.control.signal }) }
        this.#add(stream, await target.write(request))
      } catch (cause) {
        throw withRemedy(streamError(name, 'write', cause))
      }
    }
  }

  #add(stream: OutputStream, writer: StreamWriter): void {
    const { name } = stream
    const failed = (cause: unknown) => streamError(name, 'write', cause)
    this.#outputs.set(stream, { name, writer, failed, sent: this.meter.sent(name) })
  }

  sendDeadLetter(stream: OutputStream<DeadLetter>, message: Message, error: unknown): void {
    if (error instanceof Casualties) {
      for (const { subject, error: own } of error.list) {
        this.sendDeadLetter(stream, subject ? { ...messageAt(message.partition), ...subject } : message, own)
      }
      return
    }
    const { key, timestamp, headers } = message
    const letter = deadLetterOf(message, error)
    try {
      this.send(stream, letter, { key, timestamp, headers })
    } catch (refusal) {
      if (!isTopic(stream) || !/^INVALID_(KEY|VALUE)$/.test(String(propertyOf(refusal, 'code')))) throw refusal
      this.send(stream, summaryOf(letter), NO_OPTIONS)
    }
    this.totals.deadLetters++
    this.meter.deadLetters.value++
  }

  /** Makes all that was sent durable, and notes where each stream then stands. */
  flush(checkpoints: Map<string, string>): Promise<void> {
    const flush = async ({ name, writer, failed }: Output) => {
      const checkpoint = await (async () => writer.flush?.())().catch((cause) => Promise.reject(failed(cause)))
      if (typeof checkpoint === 'string') checkpoints.set(name, checkpoint)
    }
    return settleAll(Array.from(this.#outputs.values(), flush))
  }

  close(): Promise<void> {
    const close =
      ({ writer, failed }: Output) =>
      () =>
        (async () => writer.close?.())().catch((cause) => Promise.reject(failed(cause)))
    this.seal()
    return runAll(Array.from(this.#outputs.values(), close))
  }

  /** Unlike the collector, it adds nothing to the run's summary. */
  send(stream: OutputStream<never>, value: unknown, options: SendOptions): void {
    const output = this.#outputs.get(stream)
    if (!output) throw invalidOption(this.owner, `the stream "${stream?.name}" is not listed in outputs`)
    if (this.#closed) throw new SidetableError('CLOSED', `Cannot send to "${output.name}": the job has ended`)
    try {
      const wait = output.writer.send(value, options)
      if (isThenable(wait)) this.control.pauseUntil(wait, output.failed)
    } catch (error) {
      // An earlier write has failed in the background, which is no fault of the message that finds it out.
      if (error instanceof SidetableError && error.code === 'STREAM_FAILED') this.control.fail(error)
      throw error
    }
    output.sent.value++
  }
}
