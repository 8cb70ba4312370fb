import type { LocalBlueprint } from '../../local/local-table.js'
import { type Cluster, isTopic, type Topic } from '../../streams/cluster.js'
import { settleAll } from '../../table/awaitable.js'
import type { Application } from '../app.js'
import { Job, type Readiness } from '../job/job.js'
import type { Keeper } from '../job/job-tables.js'
import type { RunSettings } from '../run-options.js'
import { Finisher } from './finisher.js'
import type { HostedTask } from './hosted-task.js'
import { isBounded, needsOf } from './needs.js'
import { Roster } from './roster.js'

/** How often a bounded job that is waiting for its exchanges looks at them. */
const FINISHING_INTERVAL = 50

/** One process's share of a job on Kafka, for as long as that process has not lost its tasks. */
export class ClusterJob extends Job {
  readonly ticks = this.app.keepsOrder
  #cluster: Cluster | undefined
  #roster: Roster | undefined
  #finisher: Finisher | undefined
  #finishing: NodeJS.Timeout | undefined

  constructor(
    app: Application,
    settings: RunSettings,
    /** False if it follows a job that lost its tasks, whose start it goes on from. */
    private readonly isFirst: boolean,
  ) {
    super(app, settings)
  }

  isOver(): boolean {
    if (!this.#roster?.isSettled || !isBounded(this.app)) return false
    return this.tasks.every(({ finished }) => finished) || this.#finisher?.mayLeave === true
  }

  readiness(): Readiness {
    const roster = this.#roster
    if (!roster?.rebalances) return { waitingFor: 'joining', details: [] }
    const [running, restoring] = [roster.in('running'), roster.in('restoring')]
    const list = (tasks: readonly HostedTask[]) => tasks.map(({ partition }) => partition).join(' ') || 'none'
    const details = [
      `running: ${list(running)}`,
      `restoring: ${list(restoring)}`,
      `to restore: ${restoring.reduce((sum, { remaining }) => sum + remaining, 0)}`,
      `lag: ${this.tasks.flatMap(({ inputs }) => inputs).reduce((sum, { lag }) => sum + lag, 0)}`,
      `rebalances: ${roster.rebalances}`,
    ]
    const isCutOff = roster.isInDoubt || this.control.failure !== undefined
    return { waitingFor: isCutOff ? 'joining' : restoring.length > 0 ? 'restoring' : undefined, details }
  }

  override async commit(dueSince: number): Promise<void> {
    const leaving = this.#running().filter(({ isRevoked }) => isRevoked)
    // First, so that what a task does as it closes is in its last commit.
    for (const { runner } of leaving) await runner?.close()
    await super.commit(dueSince)
    // A job that is stopping closes all its tasks alike.
    if (this.control.stopping) return
    for (const task of leaving) {
      this.processedBefore += task.runner?.flights.sequence ?? 0
      this.#roster?.dismiss(task)
    }
    await this.#finisher?.advance()
  }

  protected keeper(): Keeper {
    const ownerOf = (partition: number | undefined) => this.#roster?.hosted.get(partition as number) as HostedTask
    return {
      bufferFor: (table, writer, partition) =>
        writer === 'user' ? ownerOf(partition).bufferFor(table as LocalBlueprint) : this.state.bufferFor(table, writer),
      restore: (table, backend, partition) => ownerOf(partition).restore(table, backend),
    }
  }

  protected async open(): Promise<boolean> {
    const { app, control, settings, isFirst } = this
    const { signal } = control
    if (isFirst) await app.discover(signal)
    const cluster = (app.streams[0] as Topic).cluster(needsOf(app, settings))
    this.#cluster = cluster
    const reset = isFirst && settings.reset
    if (reset) await cluster.reset(signal)
    await this.state.open(reset)
    await cluster.open(signal)
    // Before joining, so that the group gives no task to a process that cannot run it yet.
    await this.tables.openShared()
    if (control.stopping) return false
    const outputs = [...settings.outputs, ...cluster.exchanges]
    await this.outputs.open(
      settings.isExactlyOnce ? outputs.filter((output) => !isTopic(output)) : outputs,
      this.state.outputs,
    )
    if (!control.stopping) await this.#join(cluster)
    return !control.stopping
  }

  protected async store(): Promise<void> {
    const tasks = this.#running()
    await settleAll(tasks.map((task) => task.saveUnlogged()))
    await this.state.commit()
    if (!this.control.isVoid) await settleAll(tasks.map((task) => task.commit()))
  }

  protected override hasWrites(): boolean {
    return this.#running().some(({ hasWrites }) => hasWrites)
  }

  protected async closeInputs(): Promise<void> {
    clearInterval(this.#finishing)
    if (this.control.failure) for (const { runner } of this.#running()) runner?.outputs.seal()
    await Promise.all([...this.tasks.map((runner) => runner.closeInputs()), this.#roster?.rest()])
  }

  protected override async leave(): Promise<void> {
    for (const task of this.#roster?.hosted.values() ?? []) {
      task.runner?.outputs.seal()
      task.closeMeter()
    }
    await this.#cluster?.close()
  }

  async #join(cluster: Cluster): Promise<void> {
    const roster = new Roster(this, cluster)
    this.#roster = roster
    cluster.join(roster)
    await roster.joined.promise
    this.state.resumed = [...roster.hosted.values()].some(({ claim }) => claim?.resumes)
    if (this.state.resumed) this.state.warnOfEmptyTables()
    if (cluster.exchanges.length === 0 || !isBounded(this.app) || this.control.stopping) return
    const finisher = new Finisher(this, roster)
    this.#finisher = finisher
    this.#finishing = setInterval(() => finisher.isAlone && this.control.requestCommit(), FINISHING_INTERVAL)
  }

  #running(): HostedTask[] {
    return this.#roster?.in('running') ?? []
  }
}
