import { SidetableError } from '../../table/errors.js'
import { is, isObject, listOf, type Rule, rule } from '../../table/options.js'
import { EMPTY_PREFIX, type FileRef, type Prefix } from './file.js'

const VERSION = 2

/** A place between two records of a file that is being read. It counts bytes once unpacked, and UTF-16 as UTF-8. */
export interface Place extends Prefix {
  /** The line that the next byte is on, from 1. */
  readonly line: number
}

export const START: Place = { ...EMPTY_PREFIX, line: 1 }

export interface ReadPosition extends Place {
  /** The offset of the next record. */
  readonly offset: number
  /** Version 1 has neither: it knew only the format's own delimiter, and a header in the first row. */
  readonly delimiter?: string
  readonly headerLine?: number
}

/** What has been committed of a file that is being written. */
export interface WritePosition extends Prefix {
  /** Kept here because the header in the file may have been escaped. */
  readonly columns?: readonly string[]
  /** Version 1 has neither: it wrote the format's own delimiter, and never compressed. */
  readonly delimiter?: string
  readonly gzip?: boolean
}

const PREFIX = { bytes: is.index, crc: is.index }
const names = listOf(rule('a string', (value) => typeof value === 'string'))
const optional = ({ expected, accepts }: Rule) => rule(expected, (value) => value === undefined || accepts(value))
const delimiter = optional(rule('a character', (value) => typeof value === 'string' && value.length === 1))

export function toCheckpoint(position: ReadPosition | WritePosition): string {
  return JSON.stringify({ version: VERSION, ...position })
}

export function toReadPosition(file: FileRef, checkpoint: string): ReadPosition {
  const fields = { ...PREFIX, line: is.count, offset: is.index, delimiter, headerLine: optional(is.count) }
  return decode<ReadPosition>(file, checkpoint, fields)
}

export function toWritePosition(file: FileRef, checkpoint: string): WritePosition {
  const fields = { ...PREFIX, columns: optional(names), delimiter, gzip: optional(is.boolean) }
  return decode<WritePosition>(file, checkpoint, fields)
}

function decode<T>(file: FileRef, checkpoint: string, fields: Record<keyof T, Rule>): T {
  const { version, ...position } = parseObject(checkpoint)
  if (typeof version === 'number' && version > VERSION) {
    const problem = `has version ${version}, but this release of sidetable reads up to ${VERSION}`
    throw new SidetableError('STATE_TOO_NEW', `The checkpoint of ${file.name} ${problem}`)
  }
  const known = version === 1 || version === VERSION
  if (!known || !Object.entries<Rule>(fields).every(([name, { accepts }]) => accepts(position[name]))) {
    throw new SidetableError('STATE_DAMAGED', `The checkpoint of ${file.name} cannot be read`)
  }
  return position as T
}

function parseObject(text: string): Record<string, unknown> {
  try {
    const value: unknown = JSON.parse(text)
    return isObject(value) ? value : {}
  } catch {
    return {}
  }
}
