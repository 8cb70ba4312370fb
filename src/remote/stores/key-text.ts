import { kindOf, messageOf, SidetableError, showKey } from '../../table/errors.js'
import { is, isPlainObject } from '../../table/options.js'

export interface KeyTextOptions<K> {
  /** Put before every key. */
  prefix?: string
  /** Gives a key's text. The default keeps a string, writes a number in decimal, and an array or object as JSON. */
  key?(key: K): string
}

export const KEY_TEXT_RULES = {
  prefix: { ...is.text, expected: 'a string', accepts: (value: unknown) => typeof value === 'string' },
  key: is.function,
}

const invalid = (problem: string) => new SidetableError('INVALID_KEY', problem)

/** Names records in a store whose keys are text, in the way that other programs would. */
export function keyTexts<K>({ prefix = '', key: own }: KeyTextOptions<K>): (key: K) => string {
  const checkKind = oneKindOfKey()
  return (key) => {
    const text: unknown = own ? ownText(own, key) : plainText(key)
    if (typeof text !== 'string') throw invalid(`the key function must return a string, but gave ${kindOf(text)}`)
    // In UTF-8, every lone surrogate would become the same character.
    if (!text.isWellFormed()) throw invalid('a key may not hold a lone surrogate')
    if (!own) checkKind(key)
    return prefix + text
  }
}

const SPELLS_ANOTHER_KIND = /^(-?(\d[\d.e+-]*|Infinity)|true|false)$|^[[{]/

/** To the table, 1 and '1' are two keys, each with its own order and cache entry. They must not be one record. */
export function oneKindOfKey(): (key: unknown) => void {
  let first: unknown
  return (key) => {
    if (typeof key === 'string' && !SPELLS_ANOTHER_KIND.test(key)) return
    first ??= key
    if (typeof key === typeof first) return
    const problem = `${showKey(key)} is ${kindOf(key)}, but an earlier key was ${kindOf(first)}`
    throw invalid(`${problem}, and the store could not tell two such keys apart`)
  }
}

function ownText<K>(own: (key: K) => string, key: K): unknown {
  try {
    return own(key)
  } catch (cause) {
    // Left as it is, an Error would pass for an outage.
    throw new SidetableError('INVALID_KEY', `the key function failed: ${messageOf(cause)}`, { cause })
  }
}

function plainText(key: unknown): string {
  return typeof key === 'object' ? canonicalJson(key) : String(key)
}

function canonicalJson(part: unknown): string {
  if (Array.isArray(part)) return `[${part.map(canonicalJson).join()}]`
  if (isPlainObject(part)) {
    const fields = Object.keys(part).sort()
    return `{${fields.map((field) => `${JSON.stringify(field)}:${canonicalJson(part[field])}`).join()}}`
  }
  if (typeof part === 'string' || typeof part === 'boolean' || Number.isFinite(part)) return JSON.stringify(part)
  throw invalid(`${kindOf(part)} in a key has no obvious text; give the store a key function`)
}
