import type { InputStream, Message } from '../streams/stream.js'
import type { Awaitable } from '../table/awaitable.js'
import { checkValue, is, isObject, rule } from '../table/options.js'
import type { ReadableLocalTable } from './types.js'

/** Gives the entries to write for one message, if any. A null value deletes. `table` is the one being filled. */
export type SideInputsProcessor<K, V, M = unknown, MK = unknown> = (
  message: Message<M, MK>,
  table: ReadableLocalTable<K, V>,
) => Awaitable<Iterable<readonly [K, V | null]> | null | undefined>

export interface SideInput<K, V> {
  readonly stream: InputStream
  readonly processor: SideInputsProcessor<K, V, never, never>
}

/** A side input as the loader sees it. Without a processor, keys and values are written as they are. */
export interface Feed {
  readonly stream: InputStream
  readonly processor: SideInputsProcessor<unknown, unknown> | undefined
}

export const isInput = rule(
  'an input stream, with a name and a read method',
  (value) =>
    isObject(value) &&
    is.text.accepts(value.name) &&
    typeof value.read === 'function' &&
    is.count.accepts(value.partitions ?? 1),
)

export const isSideInput = rule(
  'a stream or the result of sideInput()',
  (value) => isInput.accepts(value) || (isObject(value) && isInput.accepts(value.stream)),
)

/** A stream whose messages `processor` turns into the entries of a table. */
export function sideInput<K, V, M, MK>(
  stream: InputStream<M, MK>,
  processor: SideInputsProcessor<K, V, M, MK>,
): SideInput<K, V> {
  checkValue('sideInput', 'the stream', stream, isInput)
  checkValue('sideInput', 'the processor', processor, is.function)
  return { stream, processor }
}

export function feedOf(given: InputStream | SideInput<unknown, unknown>): Feed {
  return 'read' in given ? { stream: given, processor: undefined } : (given as Feed)
}
