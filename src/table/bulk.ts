import type { Eventual } from './awaitable.js'
import type { Backend, Request } from './backend.js'
import { abortedError, BulkError, kindOf, SidetableError, tableError } from './errors.js'

export function isIterable(value: unknown): value is Iterable<unknown> {
  return typeof value === 'object' && value !== null && Symbol.iterator in value
}

export function listOfKeys(keys: unknown): unknown[] {
  // A string or a Uint8Array is one key, though it could be iterated.
  if (isIterable(keys) && !(keys instanceof Uint8Array)) return [...keys]
  throw new SidetableError('INVALID_KEY', `expected a list of keys, but got ${kindOf(keys)}`)
}

export function listOfEntries(entries: unknown): unknown[][] {
  const refuse = (got: string) => new SidetableError('INVALID_VALUE', `expected a list of [key, value], but got ${got}`)
  if (!isIterable(entries)) throw refuse(kindOf(entries))
  return Array.from(entries, (entry) => {
    if (Array.isArray(entry)) return entry
    throw refuse(`${kindOf(entry)} in the list`)
  })
}

/** Starts every operation of a bulk call at once, which fixes its place in each key's order, and waits for all. */
export function gather<T extends { key: unknown }>(
  backend: Backend,
  operation: string,
  items: readonly T[],
  { signal }: Request,
  start: (item: T) => Eventual<unknown>,
): Promise<unknown[]> {
  return backend.meter.operation(operation).measure(async () => {
    const failures = new Map<unknown, SidetableError>()
    const fail = (item: T, error: unknown) => failures.set(item.key, tableError(error, backend.name))
    const waits: Promise<unknown>[] = []
    const results: unknown[] = new Array(items.length)
    items.forEach((item, index) => {
      try {
        const result = start(item)
        if (!(result instanceof Promise)) results[index] = result
        else waits.push(result.then((value) => (results[index] = value)).catch((error) => fail(item, error)))
      } catch (error) {
        fail(item, error)
      }
    })
    for (const wait of waits) await wait
    if (failures.size === 0) return results
    throw signal?.aborted ? abortedError(backend.name, signal) : new BulkError(backend.name, operation, failures)
  })
}
