import { SidetableError } from '../../table/errors.js'
import { is, isObject, listOf, type Rule, rule } from '../../table/options.js'
import type { FileRef, Prefix } from './file.js'

const VERSION = 1

/** A place between two records of a file that is being read. */
export interface Place extends Prefix {
  /** The line that the next byte is on, from 1. */
  readonly line: number
}

export interface ReadPosition extends Place {
  /** The offset of the next record. */
  readonly offset: number
}

/** What has been committed of a file that is being written. */
export interface WritePosition extends Prefix {
  /** Kept here because the header in the file may have been escaped. */
  readonly columns?: readonly string[]
}

const PREFIX = { bytes: is.index, crc: is.index }
const names = listOf(rule('a string', (value) => typeof value === 'string'))
const optionalNames = rule(names.expected, (value) => value === undefined || names.accepts(value))

export function toCheckpoint(position: ReadPosition | WritePosition): string {
  return JSON.stringify({ version: VERSION, ...position })
}

export function toReadPosition(file: FileRef, checkpoint: string): ReadPosition {
  return decode<ReadPosition>(file, checkpoint, { ...PREFIX, line: is.count, offset: is.index })
}

export function toWritePosition(file: FileRef, checkpoint: string): WritePosition {
  return decode<WritePosition>(file, checkpoint, { ...PREFIX, columns: optionalNames })
}

function decode<T>(file: FileRef, checkpoint: string, fields: Record<keyof T, Rule>): T {
  const { version, ...position } = parseObject(checkpoint)
  if (typeof version === 'number' && version > VERSION) {
    const problem = `has version ${version}, but this release of sidetable reads up to ${VERSION}`
    throw new SidetableError('STATE_TOO_NEW', `The checkpoint of ${file.name} ${problem}`)
  }
  if (version !== VERSION || !Object.entries<Rule>(fields).every(([name, { accepts }]) => accepts(position[name]))) {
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
