import { SidetableError } from '../../index.js'
import type { Names } from './naming.js'

const VERSION = 1

/** Counts since the first row, whichever run read it. */
export interface Tally {
  rows: number
  matched: number
  keyless: number
}

/** Committed with the input's offset, as the checkpoint of the output. */
export interface Progress {
  /** A digest of all that decides what is written. */
  readonly join: string
  readonly tally: Tally
  readonly names: Names
  /** The checkpoint of the file that is being written. */
  readonly file: string
}

export const toCheckpoint = (progress: Progress) => JSON.stringify({ version: VERSION, ...progress })

export function toProgress(checkpoint: string, join: string): Progress {
  const { version, ...progress } = JSON.parse(checkpoint) as Progress & { version: number }
  if (version > VERSION) {
    const problem = `has version ${version}, but this release of sidetable reads up to ${VERSION}`
    throw new SidetableError('STATE_TOO_NEW', `The checkpoint of this join ${problem}`)
  }
  if (progress.join === join) return progress
  throw new SidetableError('STREAM_REPLACED', 'the last run had another input, table or flags')
}
