/** What a process tells the group of itself. */
export interface Candidate {
  readonly id: string
  /** How many tasks it takes the job to have. */
  readonly tasks: number
  readonly held: readonly number[]
  readonly stored: readonly number[]
}

export interface Assignment {
  readonly tasksOf: ReadonlyMap<string, readonly number[]>
  /** False if some tasks are given to nobody, until their holders have closed them. */
  readonly isFinal: boolean
}

/** Divides the tasks evenly, moves as few as it can, and prefers a process that has a task's state on its disk. */
export function assign(candidates: readonly Candidate[]): Assignment {
  const count = Math.min(...candidates.map(({ tasks }) => tasks))
  const tasks = [...Array(count).keys()]
  const holderOf = new Map<number, string>()
  for (const { id, held } of candidates) for (const task of held) if (!holderOf.has(task)) holderOf.set(task, id)

  const shares = candidates
    .map(({ id, stored }) => ({ id, stored, tasks: tasks.filter((task) => holderOf.get(task) === id), size: 0 }))
    .sort((a, b) => b.tasks.length - a.tasks.length || b.stored.length - a.stored.length)
  shares.forEach((share, rank) => {
    share.size = Math.floor(count / shares.length) + Number(rank < count % shares.length)
    // The lowest stay, so task 0 never leaves a live process. A bounded job relies on that to finish.
    share.tasks = share.tasks.slice(0, share.size)
  })

  const free = new Set(tasks.filter((task) => !shares.some((share) => share.tasks.includes(task))))
  for (const onlyStored of [true, false]) {
    for (const share of shares) {
      for (const task of onlyStored ? share.stored : free) {
        if (share.tasks.length < share.size && free.delete(task)) share.tasks.push(task)
      }
    }
  }

  const given = shares.map(({ id, tasks }) => [id, tasks.filter((task) => (holderOf.get(task) ?? id) === id)] as const)
  return { tasksOf: new Map(given), isFinal: given.flatMap(([, tasks]) => tasks).length === count }
}
