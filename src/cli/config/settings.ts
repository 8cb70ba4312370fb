import { isPlainObject } from '../../table/options.js'
import { UsageError } from '../errors.js'
import { conceal } from '../terminal.js'

const MAX_DEPTH = 32
const SECRET_KEY = /pass(word|wd|phrase)|secret|token|credential|authorization|(api|access|private).?key/i

export interface Setting {
  readonly key: string
  readonly value: unknown
  /** Where it was given, as errors name it: a file, a variable, or `--config`. */
  readonly source: string
}

export type Config = Readonly<Record<string, unknown>>

export function setting(key: string, value: unknown, source: string): Setting {
  // An application's own errors and logs may quote its settings.
  for (const [name, leaf] of leavesOf(key, value)) if (typeof leaf === 'string' && SECRET_KEY.test(name)) conceal(leaf)
  return { key, value, source }
}

/** The plain values in a setting with their dotted names. A list is one setting, but may hold objects, or itself. */
export function leavesOf(key: string, value: unknown): [name: string, leaf: unknown][] {
  const found: [string, unknown][] = [[key, value]]
  const seen = new Set<unknown>()
  for (const [name, item] of found) {
    if (seen.has(item) || !(Array.isArray(item) || isPlainObject(item))) continue
    seen.add(item)
    for (const [field, inner] of Object.entries(item)) found.push([`${name}.${field}`, inner])
  }
  return found.filter(([, item]) => !seen.has(item))
}

/** Nested objects become dotted keys, so that any source can override one value of any other. */
export function flatten(values: object, source: string, path: readonly string[] = []): Setting[] {
  if (path.length >= MAX_DEPTH) throw new UsageError(`${source} is nested more than ${MAX_DEPTH} deep, or holds itself`)
  return Object.entries(values).flatMap(([name, value]) => {
    if (isPlainObject(value)) return flatten(value, source, [...path, name])
    return value === undefined ? [] : [setting([...path, name].join('.'), value, source)]
  })
}

/** The last setting of a key counts. The result has no prototype, so `__proto__` is a key like any other. */
export function toConfig(settings: readonly Setting[]): Config {
  const config: Record<string, unknown> = Object.create(null)
  for (const { key, value } of settings) config[key] = value
  return Object.freeze(config)
}
