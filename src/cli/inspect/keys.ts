import type { StoredTable } from '../../runtime/stored-state.js'
import { messageOf } from '../../table/errors.js'
import { asBuffer, bytesToText, encodeKey } from '../../table/keys.js'
import { isObject } from '../../table/options.js'
import { UsageError } from '../errors.js'
import type { InspectFlags } from './command.js'

// What JSON lacks is written as an object with one of these fields, so that a printed key can be asked for again.
const TAGS = new Map<string, (content: unknown) => unknown>([
  ['$bigint', (content) => BigInt(String(content))],
  ['$hex', (content) => fromHex(String(content))],
  ['$number', Number],
  ['$object', (content) => mapFields(Object(content), fromJson)],
])

const mapFields = (object: object, map: (value: unknown) => unknown) =>
  Object.fromEntries(Object.entries(object).map(([field, value]) => [field, map(value)]))

function tagOf(object: object): string | undefined {
  const [field = '', ...others] = Object.keys(object)
  return others.length === 0 && TAGS.has(field) ? field : undefined
}

export function keyToJson(key: unknown): unknown {
  if (typeof key === 'bigint') return { $bigint: String(key) }
  if (typeof key === 'number' && !Number.isFinite(key)) return { $number: String(key) }
  if (key instanceof Uint8Array) return { $hex: asBuffer(key).toString('hex') }
  if (Array.isArray(key)) return key.map(keyToJson)
  if (!isObject(key)) return key
  return tagOf(key) ? { $object: mapFields(key, keyToJson) } : mapFields(key, keyToJson)
}

function fromJson(json: unknown): unknown {
  if (Array.isArray(json)) return json.map(fromJson)
  if (!isObject(json)) return json
  const tag = tagOf(json)
  return tag ? TAGS.get(tag)?.(json[tag]) : mapFields(json, fromJson)
}

function fromHex(text: string): Buffer {
  if (!/^([\da-f]{2})*$/i.test(text)) throw new Error('hex must be pairs of the digits 0 to f')
  return Buffer.from(text, 'hex')
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text)
  } catch {
    throw new Error('it is not JSON, in which a string needs its double quotes')
  }
}

/** The key in `--key`, `--from` or `--to`, as the table stores it. */
export function storedKey(flag: 'key' | 'from' | 'to', flags: InspectFlags, table: StoredTable): string | undefined {
  const { [flag]: text, keyType } = flags
  if (text === undefined) return undefined
  if (table.keySerde && keyType !== 'hex' && keyType !== 'text') {
    const advice = 'give the bytes of its keys with --key-type hex, or with --key-type text if they are UTF-8'
    throw new UsageError(`The table "${table.name}" has a keySerde; ${advice}`)
  }
  try {
    if (table.keySerde) return bytesToText(keyType === 'hex' ? fromHex(text) : Buffer.from(text))
    return encodeKey(keyType === 'json' ? fromJson(parseJson(text)) : keyType === 'hex' ? fromHex(text) : text)
  } catch (error) {
    throw new UsageError(`--${flag} is no key: ${messageOf(error)}`)
  }
}
