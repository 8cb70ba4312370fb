import { TimeSlice } from '../../table/clock.js'
import type { Rig } from '../rig.js'
import type { RunSettings } from '../run-options.js'
import type { Control } from './control.js'
import { taskError } from './failures.js'
import type { TaskRunner } from './task-runner.js'

const TICK = 100

/** What the loop drives. In a job on Kafka, tasks join the list at any time, and leave it in a commit. */
export interface Crew {
  readonly tasks: readonly TaskRunner[]
  /** Whether any task may have work that falls due with time. */
  readonly ticks: boolean
  isOver(): boolean
  commit(dueSince: number): Promise<void>
}

/**
 * Drives the tasks until their inputs end or the job stops. A commit is a barrier: no message is taken while it is
 * due, and it begins when none is in flight. So what it stores is exactly the effect of the messages taken so far.
 */
export async function runLoop(
  crew: Crew,
  control: Control,
  { commitInterval, windowInterval }: RunSettings,
  rig?: Rig,
): Promise<void> {
  const { tasks } = crew
  const slice = new TimeSlice()
  // Set again after each commit, so that a slow commit cannot shut the messages out.
  const commitTimer = after(commitInterval, () => control.requestCommit())
  const windowTimer = every(rig ? Infinity : windowInterval, window)
  const tickTimer = every(!rig && crew.ticks ? TICK : Infinity, tick)
  let committing = false
  const isAtRest = () => !committing && tasks.every((runner) => runner.isAtRest) && control.isOpen && !crew.isOver()
  rig?.drive({ control, tick, window, isAtRest })

  function window(): void {
    for (const runner of tasks) runner.windowDue = runner.task?.window !== undefined
    control.wake()
  }

  function tick(): boolean {
    if (committing || !control.isOpen) return false
    for (const runner of tasks) {
      const work = runner.tick?.()
      if (work) control.pauseUntil(work, (cause) => taskError(`A window of task ${runner.partition}`, cause))
    }
    return control.isUnderPressure
  }

  async function barrier(): Promise<void> {
    const dueSince = performance.now()
    while (!control.failure && (control.isUnderPressure || !tasks.every(({ isIdle }) => isIdle))) {
      await control.change()
    }
    control.throwIfFailed()
    control.commitDue = false
    committing = true
    if (!control.isVoid) await control.unlessFailed(crew.commit(dueSince))
    committing = false
    commitTimer?.refresh()
  }

  try {
    // Each round begins with another task, so that the first cannot use up every slice.
    for (let round = 0; !control.stopping && !crew.isOver(); round++) {
      if (control.commitDue) await barrier()
      let advanced = false
      for (let turn = 0; turn < tasks.length; turn++) {
        if (tasks[(round + turn) % tasks.length]?.advance(slice)) advanced = true
        if (slice.spent) await slice.renew().then(() => (advanced = true))
      }
      if (!advanced && !control.commitDue && !control.stopping && !crew.isOver()) await control.change()
    }
    await barrier()
  } finally {
    clearTimeout(commitTimer)
    clearInterval(windowTimer)
    clearInterval(tickTimer)
  }
}

function after(delay: number, action: () => void): NodeJS.Timeout | undefined {
  return delay === Infinity ? undefined : setTimeout(action, delay)
}

function every(interval: number, action: () => void): NodeJS.Timeout | undefined {
  return interval === Infinity ? undefined : setInterval(action, interval)
}
