import { SidetableError } from '../../table/errors.js'
import type { TopicSettings } from './wire/admin.js'
import type { TopicInfo } from './wire/client.js'

const VERSION = 1

/** How far a table on disk has read one partition, of a side input or of its changelog. */
export interface Bookmark {
  readonly topicId: string
  readonly offset: number
  /** Every deletion in the topic from before this time has been applied. */
  readonly wholeAt: number
}

export interface Bounds {
  readonly start: number
  readonly end: number
}

export const writeBookmark = (bookmark: Bookmark) => JSON.stringify({ version: VERSION, ...bookmark })

/** Throws `STREAM_REPLACED` if reading on from the checkpoint could leave a table wrong, and reading afresh would not. */
export function resumeBookmark(
  checkpoint: string,
  topic: TopicInfo,
  bounds: Bounds,
  settings: TopicSettings,
  /** How many offsets after the checkpoint are known to hold no record. */
  markers = 0,
): Bookmark {
  const { version, topicId, offset, wholeAt } = parsed(checkpoint)
  checkVersion(version, VERSION, `The checkpoint of the topic "${topic.name}"`)
  const replaced = (reason: string) => new SidetableError('STREAM_REPLACED', `The topic "${topic.name}" ${reason}`)
  if (topicId !== topic.id || offset > bounds.end) throw replaced('is not the one that was read before')
  const mayLackTombstones = offset + markers < bounds.end && Date.now() - wholeAt > settings.tombstoneLife
  if (settings.isCompacted && (offset < bounds.start || mayLackTombstones)) {
    throw replaced('may have been compacted past deletions that were not read')
  }
  return { topicId, offset, wholeAt }
}

export function checkVersion(version: unknown, known: number, what: string): void {
  if (!(Number(version) > known)) return
  const problem = `${what} is of version ${version}, but this release of sidetable reads up to ${known}`
  throw new SidetableError('STATE_TOO_NEW', problem)
}

/** Text that is not ours has no fields. */
export function parsed<T = Bookmark>(text: string): T & { readonly version?: number } {
  try {
    return Object(JSON.parse(text))
  } catch {
    return Object()
  }
}
