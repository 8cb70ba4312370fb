import { TasksLost } from '../streams/cluster.js'
import { within } from '../table/clock.js'
import { causeChain, SidetableError } from '../table/errors.js'
import type { Application } from './app.js'
import { ClusterJob } from './cluster/cluster-job.js'
import type { Job, Readiness } from './job/job.js'
import { LocalJob } from './job/local-job.js'
import type { RunSettings, RunSummary } from './run-options.js'

const LOSSES = { name: 'tasks_lost_total', help: 'Times that this process was dropped from its group, or fenced off.' }

/**
 * What a runner runs: one job, and another each time that a consumer group has taken its tasks away. A job that has
 * lost them commits nothing more, and the next begins from what Kafka has, as it would after a crash.
 */
export class Execution {
  #job: Job
  #isStopped = false

  constructor(
    private readonly app: Application,
    private readonly settings: RunSettings,
  ) {
    this.#job = app.isOnKafka ? new ClusterJob(app, settings, true) : new LocalJob(app, settings)
  }

  get isStopping(): boolean {
    return this.#isStopped || (this.#job.control.stopping && !this.#loss())
  }

  readiness(): Readiness {
    return this.#job.readiness()
  }

  stop(): void {
    this.#isStopped = true
    this.#job.control.stop()
  }

  async run(onStart: () => Promise<void>): Promise<RunSummary> {
    const { app, settings } = this
    const losses = app.isOnKafka ? this.#job.meter.counter(LOSSES) : { value: 0 }
    const earlier: RunSummary[] = []
    let started: Promise<void> | undefined
    const startOnce = () => {
      started ??= onStart()
      return started
    }
    for (;;) {
      try {
        await this.#job.run(startOnce)
        return earlier.reduceRight(total, this.#job.summary)
      } catch (error) {
        const loss = this.#loss()
        if (!loss) throw causeChain(error).find(isLoss) ?? error
        losses.value++
        settings.environment.logger.warn(
          { app: app.name, reason: loss.message },
          'This process will join its group again',
        )
      }
      await this.#outliveHandlers()
      earlier.push(this.#job.summary)
      this.#job = new ClusterJob(app, settings, false)
      if (this.#isStopped) this.#job.control.stop()
    }
  }

  /** Undefined unless another job is to follow. With fixed partitions, the process that took them is meant to have them. */
  #loss(): TasksLost | undefined {
    const { failure } = this.#job.control
    if (!failure || failure.whileStopping || this.settings.partitions) return undefined
    return causeChain(failure.error).find(isLoss)
  }

  // The same tasks may come back, and a key must not then run beside its old handler.
  async #outliveHandlers(): Promise<void> {
    const { tasks, control } = this.#job
    const { timeout, environment } = this.settings
    const isBusy = () => tasks.some(({ isBusy }) => isBusy)
    if (!isBusy()) return
    environment.logger.warn({ app: this.app.name }, 'Handlers of the lost tasks are still running, and are waited for')
    const wait = async () => {
      while (isBusy() && !this.#isStopped) await control.change()
    }
    if (timeout === Infinity) await wait()
    else if (!(await within(timeout, wait()))) {
      throw new SidetableError('MESSAGE_TIMEOUT', `A handler of a lost task did not finish within ${timeout} ms`, {
        retriable: true,
      })
    }
  }
}

const isLoss = (error: unknown) => error instanceof TasksLost

function total(later: RunSummary, earlier: RunSummary): RunSummary {
  const sum = (field: Exclude<keyof RunSummary, 'resumed'>) => later[field] + earlier[field]
  return {
    processed: sum('processed'),
    sent: sum('sent'),
    deadLetters: sum('deadLetters'),
    commits: sum('commits'),
    duration: sum('duration'),
    resumed: earlier.resumed,
  }
}
