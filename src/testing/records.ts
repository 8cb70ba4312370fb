import { isIterable } from '../table/bulk.js'
import { keyId } from '../table/keys.js'
import { checkValue, isPlainObject, rule } from '../table/options.js'

export type Entry<K = unknown, V = unknown> = readonly [K, V]

/** A `Map`, a list of entries, or for string keys an object. */
export type Records<K, V> = Iterable<Entry<K, V>> | (string extends K ? Readonly<Record<string, V>> : never)

const areEntries = rule(
  'a Map, a list of [key, value], or an object, with no null or undefined value',
  (list) => Array.isArray(list) && list.every((entry) => Array.isArray(entry) && (entry[1] ?? null) !== null),
)

export function entriesOf(owner: string, records: unknown): Entry[] {
  const list = isIterable(records) ? [...records] : isPlainObject(records) ? Object.entries(records) : records
  checkValue(owner, 'the records', list, areEntries)
  for (const [key] of list as Entry[]) keyId(key)
  return copyOf(list as Entry[])
}

/**
 * A file or a server would not see a later change to a value, so neither may its stand-in. Unlike `structuredClone`,
 * this keeps the class of an instance, by leaving it shared.
 */
export function copyOf<T>(value: T): T {
  if (Array.isArray(value)) return value.map(copyOf) as T
  if (!isPlainObject(value)) return value
  return Object.fromEntries(Object.entries(value).map(([field, inner]) => [field, copyOf(inner)])) as T
}
