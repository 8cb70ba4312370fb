import { settleAll } from '../../table/awaitable.js'
import { taskError } from '../job/failures.js'
import type { Job } from '../job/job.js'
import type { Roster } from './roster.js'

/**
 * Ends a bounded job whose tasks send each other messages through topics. No task can tell by itself that nothing
 * more will come. So each process leaves once it has read its inputs, and the one that has task 0 takes over from them
 * all. It then lets the topics run dry, and ends one junction after the other, since each may send more.
 */
export class Finisher {
  constructor(
    private readonly job: Job,
    private readonly roster: Roster,
  ) {}

  get mayLeave(): boolean {
    return this.#hasReadInputs && !this.roster.hosted.has(0)
  }

  get isAlone(): boolean {
    return this.#hasReadInputs && this.roster.hosted.size === this.job.app.tasks
  }

  /** For just after a commit, before any further message. */
  async advance(): Promise<void> {
    const { job, roster } = this
    if (!this.isAlone || job.control.stopping) return
    const tasks = roster.in('running')
    const drained = await Promise.all(tasks.map(({ claim }) => claim?.hasDrainedExchanges()))
    if (!drained.every(Boolean)) return
    const junctions = job.tasks[0]?.endings.map((_, index) => job.tasks.flatMap(({ endings }) => endings[index] ?? []))
    const due = junctions?.map((endings) => endings.filter((ending) => ending.isDue())).find(({ length }) => length > 0)
    if (!due) return void (await Promise.all(job.tasks.map((runner) => runner.closeInputs())))
    job.control.pauseUntil(settleAll(due.map((ending) => ending.run())), (cause) =>
      taskError('The end of the input', cause),
    )
  }

  get #hasReadInputs(): boolean {
    const { roster } = this
    return roster.isSettled && roster.in('running').every(({ sources }) => sources.every(({ hasEnded }) => hasEnded))
  }
}
