import type { Cluster, Member } from '../../streams/cluster.js'
import { onAbort } from '../../table/abort.js'
import { Deferred } from '../../table/awaitable.js'
import type { Count } from '../../table/metrics.js'
import type { Job } from '../job/job.js'
import type { TaskRunner } from '../job/task-runner.js'
import { HostedTask } from './hosted-task.js'

const REBALANCES = { name: 'rebalances_total', help: 'Assignments of tasks that this process has been given.' }
const TASKS = { name: 'tasks', help: 'Tasks that this process holds, by whether they are restoring or running.' }

/** Brings the tasks of this process in line with those that it is given. Each comes and goes without the others. */
export class Roster implements Member {
  readonly hosted = new Map<number, HostedTask>()
  /** Resolves once the first tasks that it was given have been claimed, or the job stops. */
  readonly joined = new Deferred()
  rebalances = 0
  isInDoubt = false
  #given: readonly number[] = []
  #isFinal = false
  readonly #comingAndGoing = new Set<Promise<void>>()
  readonly #rebalanceCount: Count

  constructor(
    private readonly job: Job,
    private readonly cluster: Cluster,
  ) {
    this.#rebalanceCount = job.meter.counter(REBALANCES)
    for (const state of ['restoring', 'running'] as const)
      job.meter.gauge(TASKS, () => this.in(state).length, { state })
    onAbort(job.control.signal, () => {
      for (const task of this.in('restoring')) task.abandon()
      this.joined.resolve()
    })
  }

  /** True if it runs just what it was given, and no task is on its way to any process. */
  get isSettled(): boolean {
    return this.#isFinal && [...this.hosted.values()].every(({ phase, isRevoked }) => phase === 'running' && !isRevoked)
  }

  in(phase: HostedTask['phase']): HostedTask[] {
    return [...this.hosted.values()].filter((task) => task.phase === phase).sort((a, b) => a.partition - b.partition)
  }

  held(): number[] {
    return [...this.hosted.keys()]
  }

  stored(): number[] {
    return [...this.job.state.hosted]
  }

  assigned(tasks: readonly number[], isFinal: boolean): void {
    const { app, settings } = this.job
    settings.environment.logger.info({ app: app.name, tasks }, 'This process has been given its tasks')
    this.#given = tasks
    this.#isFinal = isFinal
    this.rebalances++
    this.#rebalanceCount.value++
    this.#reconcile()
    void Promise.all(Array.from(this.hosted.values(), ({ claimed }) => claimed.promise)).then(() =>
      this.joined.resolve(),
    )
  }

  doubted(cleared: Promise<void>): void {
    this.isInDoubt = true
    this.job.control.pauseUntil(
      cleared.then(() => {
        this.isInDoubt = false
      }),
    )
  }

  failed(error: unknown): void {
    this.job.control.fail(error)
  }

  /** For a revoked task that has made its last commit. */
  dismiss(task: HostedTask): void {
    const { tasks } = this.job
    tasks.splice(tasks.indexOf(task.runner as TaskRunner), 1)
    this.#track(this.#release(task))
  }

  /** Resolves once no task is being opened or closed. */
  async rest(): Promise<void> {
    while (this.#comingAndGoing.size > 0) await Promise.all(this.#comingAndGoing)
  }

  #reconcile(): void {
    const { control } = this.job
    if (control.stopping) return
    for (const task of this.hosted.values()) {
      if (task.isRevoked || this.#given.includes(task.partition)) continue
      task.isRevoked = true
      if (task.phase === 'restoring') task.abandon()
      else control.requestCommit()
    }
    for (const partition of this.#given) {
      if (!this.hosted.has(partition)) this.#track(this.#host(partition))
    }
    control.wake()
  }

  async #host(partition: number): Promise<void> {
    const task = new HostedTask(partition, this.job, this.cluster)
    this.hosted.set(partition, task)
    const isOpen = await task.open().catch((error) => this.failed(error))
    if (!isOpen) return this.#release(task)
    task.phase = 'running'
    this.job.tasks.push(task.runner as TaskRunner)
  }

  async #release(task: HostedTask): Promise<void> {
    await task.close()
    this.hosted.delete(task.partition)
    // It may have been given back meanwhile.
    this.#reconcile()
    this.cluster.released()
  }

  #track(work: Promise<void>): void {
    const tracked = work
      .catch((error) => this.failed(error))
      .then(() => {
        this.#comingAndGoing.delete(tracked)
        this.job.control.wake()
      })
    this.#comingAndGoing.add(tracked)
  }
}
