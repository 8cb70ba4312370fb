import { either, is, rule } from '../table/options.js'

/** The names that may be given as `key`: any name at all, if nothing is known of the values. */
export type KeyField<V> = unknown extends V ? string : keyof NonNullable<V> & string

/** The type of the key that the field `F` gives. */
export type FieldKey<V, F> = F extends keyof NonNullable<V> ? NonNullable<V>[F] : unknown

/** A field name, or a function of the value. */
export type KeyOption<V> = KeyField<V> | ((value: V) => unknown)

export type KeyReader = (value: unknown) => unknown

// An async function would quietly turn every key or value into a promise.
export const synchronousFunction = rule(
  'a function that is not async',
  (value) => typeof value === 'function' && value.constructor.name !== 'AsyncFunction',
)

export const keyRule = either({ ...is.text, expected: 'a field name' }, synchronousFunction)

export function keyReader(key: KeyOption<unknown> | undefined): KeyReader {
  if (key === undefined) return () => undefined
  if (typeof key === 'string') return (value) => (value as Record<string, unknown> | null | undefined)?.[key]
  return (value) => (value === null || value === undefined ? undefined : key(value))
}

const readers = new WeakMap<object, KeyReader>()

/** Notes a stream's key option, so that the test kit's stand-in for it can give the same keys. */
export function keyedBy<S extends object>(key: KeyOption<unknown> | undefined, stream: S): S {
  readers.set(stream, keyReader(key))
  return stream
}

export function keyReaderOf(stream: object): KeyReader {
  return readers.get(stream) ?? keyReader(undefined)
}
