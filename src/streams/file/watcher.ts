import type { Stats } from 'node:fs'
import { stat } from 'node:fs/promises'
import { setTimeout } from 'node:timers/promises'
import { propertyOf } from '../../table/errors.js'
import type { ReadRequest } from '../stream.js'
import { BlockReader } from './block-reader.js'
import type { FileContent } from './content/file-content.js'
import { type FileRef, fileReplaced } from './file.js'

const POLL_INTERVAL = 100
const POLLS_FOR_ABSENT_FILE = 20
/** Up to this size, all that was read is checked again at each change. Beyond it, appending would cost too much. */
const RECHECKED_BYTES = 8 * 2 ** 20
/** File times are coarse: a second write this soon after the first may leave the time as it was. */
const TIME_GRAIN = 1000

async function statIfPresent(file: FileRef): Promise<Stats | undefined> {
  try {
    return await stat(file.path)
  } catch (error) {
    if (propertyOf(error, 'code') !== 'ENOENT') throw error
    return undefined
  }
}

/** Waits out a rotation in progress, but not for ever, since the path may just be misspelt. */
export async function awaitPresence(file: FileRef, signal: AbortSignal): Promise<void> {
  for (let polls = 0; polls < POLLS_FOR_ABSENT_FILE && !(await statIfPresent(file)); polls++) {
    await setTimeout(POLL_INTERVAL, undefined, { signal })
  }
}

/** Watches a followed file that has been read to its end. */
export class Watcher {
  constructor(
    readonly reader: BlockReader,
    readonly content: FileContent,
    /** Taken before the reading, so that no change can fall between the two. */
    private seen: Stats,
    readonly request: ReadRequest,
  ) {}

  /** Resolves when there may be more to read. Throws `STREAM_REPLACED` if what was read no longer holds. */
  async change(): Promise<'written' | 'rotated'> {
    const { signal, sideInput } = this.request
    for (;;) {
      await setTimeout(POLL_INTERVAL, undefined, { signal, ref: !sideInput })
      if (await this.#rotated()) return 'rotated'
      if (await this.#written()) return 'written'
    }
  }

  async #rotated(): Promise<boolean> {
    const named = await statIfPresent(this.reader.file)
    if (!named || (named.ino === this.seen.ino && named.dev === this.seen.dev)) return false
    if (this.request.sideInput) throw fileReplaced(this.reader.file, 'was replaced', 'read')
    // Until the new file has data, its writer may still be adding to the old one.
    return named.size > 0
  }

  async #written(): Promise<boolean> {
    const { reader, content, seen } = this
    const now = await content.handle.stat()
    this.seen = now
    const touched = now.ctimeMs !== seen.ctimeMs
    const fresh = Math.abs(Date.now() - now.ctimeMs) < TIME_GRAIN
    const suspect = reader.place.bytes <= RECHECKED_BYTES ? touched || fresh : touched && now.size === seen.size
    if (suspect)
      await content.again((fresh) => new BlockReader(reader.file, fresh).seek(reader.place, this.request.signal))
    return touched || now.size !== content.end
  }
}
