import { InvalidArgumentError } from 'commander'
import type { Encoding } from '../../streams/file/charset.js'
import type { FormatName } from '../../streams/file/format.js'
import { UsageError } from '../errors.js'

/** Which file a flag is about: `--input-encoding` or `--table-encoding`. */
export type Side = 'input' | 'table'

type ReadingFlags = Partial<
  Record<`${Side}Format`, FormatName> &
    Record<`${Side}Encoding`, Encoding> &
    Record<`${Side}Delimiter`, string> &
    Record<`${Side}HeaderLine`, number>
>

export interface JoinFlags extends Readonly<ReadingFlags> {
  readonly table: string
  readonly on: { readonly field: string; readonly key: string }
  readonly fields?: readonly string[]
  readonly inner?: boolean
  readonly out?: string
  readonly format?: FormatName
  readonly delimiter?: string
  readonly header?: readonly string[]
  readonly missStatus?: readonly number[]
  readonly rate?: number
  readonly concurrency?: number
  readonly retries?: number
  readonly timeout?: number
  readonly cacheTtl?: number
  readonly cacheSize?: number
  readonly account?: string
  readonly stateDir?: string
  readonly reset?: boolean
}

const UNITS = new Map(Object.entries({ ms: 1, s: 1000, m: 60_000, min: 60_000, h: 3_600_000, d: 86_400_000 }))
const MAX_TIMEOUT = 86_400_000

function refuse(expected: string): never {
  throw new InvalidArgumentError(`It must be ${expected}`)
}

// Commander would silently take the last. Its own error would quote the value, which may hold a secret.
function once(earlier: unknown, problem: string): void {
  if (earlier !== undefined) throw new UsageError(problem)
}

export function source(text: string, earlier: unknown): string {
  once(earlier, '--table may be given only once; pipe this join into another for a second table')
  return path(text)
}

export function fieldAndKey(text: string, earlier: unknown): JoinFlags['on'] {
  once(earlier, '--on may be given only once, because a key is one field')
  const at = text.lastIndexOf('=')
  const [field, key] = at === -1 ? [text, text] : [text.slice(0, at), text.slice(at + 1)]
  return field.trim() && key.trim() ? { field, key } : refuse('FIELD or FIELD=KEY, as in user=id')
}

export function nameList(text: string, earlier: readonly string[] = []): string[] {
  const names = text.split(',').map((name) => name.trim())
  return names.includes('') ? refuse('names between commas') : [...new Set([...earlier, ...names])]
}

export function statusList(text: string, earlier: readonly number[] = []): number[] {
  if (!/^[345]\d\d(,[345]\d\d)*$/.test(text)) refuse('HTTP statuses between commas, as in 400,422')
  return [...earlier, ...text.split(',').map(Number)]
}

export const wholeNumber = (least: number, most: number) => (text: string) =>
  /^\d+$/.test(text) && Number(text) >= least && Number(text) <= most
    ? Number(text)
    : refuse(`a whole number from ${least} to ${most}`)

/** Gives lookups a second. */
export function rate(text: string): number {
  if (text === 'unlimited') return Infinity
  const [, count, unit = 's'] = /^(\d{1,9}(?:\.\d+)?)(?:\/(\w+))?$/.exec(text) ?? []
  const perSecond = (Number(count) * 1000) / Number(UNITS.get(unit))
  return perSecond > 0 ? perSecond : refuse('a number a second, or as in 100/min or 5000/h, or unlimited')
}

function milliseconds(text: string): number {
  const [, count, unit = ''] = /^(\d{1,9}(?:\.\d+)?)([a-z]+)$/.exec(text) ?? []
  return Math.ceil(Number(count) * Number(UNITS.get(unit)))
}

export function timeout(text: string): number {
  const time = milliseconds(text)
  return time > 0 && time <= MAX_TIMEOUT ? time : refuse('a time with its unit, as in 500ms or 30s, up to 1d')
}

export function lifetime(text: string): number {
  const time = text === 'forever' ? Infinity : text === '0' ? 0 : milliseconds(text)
  return time >= 0 ? time : refuse('a time with its unit, as in 15min, 12h or 30d, or 0, or forever')
}

export const path = (text: string) => text || refuse('a path')

/** A tab is hard to type. */
export const delimiter = (text: string) => (text === 'tab' || text === '\\t' ? '\t' : text)

/** `--cache-ttl` for `cacheTtl`. */
export const flagOf = (name: keyof JoinFlags) => `--${name.replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`)}`
