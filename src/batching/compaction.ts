import type { Write } from '../table/backend.js'
import type { Operation } from './operation.js'

/** Gives one update with the effect of both in turn, or undefined if there is none. */
export type CombineUpdates = (first: unknown, second: unknown) => unknown

const replacesRecord = (type: string) => type === 'put' || type === 'delete'

// An operation that its caller may yet abort has to stay separate.
const isKept = (operation: Operation) => operation.callers === Infinity

/** Whether `write` makes `last`, the write just before it, pointless. */
export function supersedes(write: Write, args: unknown, last: Operation): boolean {
  return replacesRecord(write.type) && replacesRecord(last.type) && !last.sent && isKept(last) && last.args === args
}

/** Lets an update that is about to be sent take along the updates that wait right behind it. */
export function absorbFollowers(first: Operation, combine: CombineUpdates): void {
  if (!first.combinable || !isKept(first)) return
  const followers: Operation[] = []
  let update = first.update
  for (let later = first.later; later && mayFollow(first, later); later = later.later) {
    const both = tryToCombine(combine, update, later.update)
    if (both === undefined) break
    update = both
    later.state = 'taken'
    followers.push(later)
  }
  if (followers.length > 0) first.combined = { followers, update }
}

/** Undoes `absorbFollowers` for good, so that each update meets its own fate. */
export function separate(first: Operation): void {
  for (const follower of first.combined?.followers ?? []) {
    follower.state = 'blocked'
    follower.combinable = false
  }
  first.combined = undefined
  first.combinable = false
}

function mayFollow(first: Operation, later: Operation): boolean {
  // On a missing record, an update without a default fails while one with a default succeeds.
  const sameOnMissing = first.value !== undefined || later.value === undefined
  return later.type === 'update' && later.args === first.args && isKept(later) && sameOnMissing
}

function tryToCombine(combine: CombineUpdates, first: unknown, second: unknown): unknown {
  try {
    return combine(first, second)
  } catch {
    // Sending them one by one is always right.
    return undefined
  }
}
