import { isError } from '../../table/errors.js'
import type { TableReadFunction, TableWriteFunction } from '../functions.js'

/** Give it to `remoteTable` as `read`, and to write, as `write` too. */
export interface RemoteStore<K, V> extends TableReadFunction<K, V>, TableWriteFunction<K, V> {}

/** The result of a bulk call: a record or its own error, for each key that has either. */
export class Outcomes<K, V = never> extends Map<K, V | Error> {
  /** Leaves out, and fails, each entry that `prepare` throws for. */
  prepare<X, R>(entries: readonly (readonly [K, X])[], prepare: (key: K, payload: X) => R): R[] {
    const prepared: R[] = []
    for (const [key, payload] of entries) {
      try {
        prepared.push(prepare(key, payload))
      } catch (error) {
        this.fail(key, error)
      }
    }
    return prepared
  }

  /** Notes what `read` makes of each item's reply, if it has one. */
  record<R>(items: readonly { readonly key: K }[], replies: readonly R[], read: (reply: R) => V | Error): void {
    items.forEach(({ key }, index) => {
      const reply = replies[index]
      try {
        if (reply !== null && reply !== undefined) this.set(key, read(reply))
      } catch (error) {
        this.fail(key, error)
      }
    })
  }

  fail(key: K, error: unknown): void {
    this.set(key, isError(error) ? error : new TypeError('something other than an Error was thrown', { cause: error }))
  }
}

export const withoutPayload = <K>(keys: readonly K[]) => keys.map((key) => [key, undefined] as const)
