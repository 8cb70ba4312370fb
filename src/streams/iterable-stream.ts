import { Readable } from 'node:stream'
import { messageOf, propertyOf, SidetableError } from '../table/errors.js'
import { checkOptions, checkValue, is, ownerOf, rule } from '../table/options.js'
import { iteratorOf, ReadAhead, type Source } from './read-ahead.js'
import { type FieldKey, type KeyField, type KeyOption, keyedBy, keyReader, keyRule } from './record-key.js'
import type { InputStream, ReadRequest, StreamBatch, StreamRecord } from './stream.js'

export interface IterableStreamOptions<V = unknown> {
  key?: KeyOption<V>
  /** Says that the source may never end, so that a table which it fills is ready at once. */
  follow?: boolean
}

const iterable = rule(
  'an iterable or async iterable object',
  (value) => typeof value === 'object' && value !== null && (Symbol.asyncIterator in value || Symbol.iterator in value),
)

/** An input of one partition, pulled from any iterable or async iterable as the job needs it. */
export function iterableStream<V>(
  name: string,
  source: Source<V>,
  options?: IterableStreamOptions<V> & { key?: undefined },
): InputStream<V, undefined>
export function iterableStream<V, F extends KeyField<V> = KeyField<V>>(
  name: string,
  source: Source<V>,
  options: Omit<IterableStreamOptions, 'key'> & { key: F },
): InputStream<V, FieldKey<V, F>>
export function iterableStream<V, K = unknown>(
  name: string,
  source: Source<V>,
  options: Omit<IterableStreamOptions, 'key'> & { key: (value: NonNullable<V>) => K },
): InputStream<V, K>
export function iterableStream<V>(name: string, source: Source<V>, options: IterableStreamOptions<V>): InputStream<V>
export function iterableStream(name: string, source: Source<unknown>, options: object = {}): InputStream {
  const owner = ownerOf('iterableStream', { name })
  checkValue(owner, 'name', name, is.name)
  checkValue(owner, 'the source', source, iterable)
  checkOptions(owner, options, { key: keyRule, follow: is.boolean })
  const { key, follow = false }: IterableStreamOptions = options
  const keyOf = keyReader(key)
  let previous: ReadAhead<unknown> | undefined

  // A spent generator looks like an empty one, and a table loaded from it would miss every key.
  function open(): ReadAhead<unknown> {
    const spent = previous !== undefined && source instanceof Readable
    const iterator = spent ? undefined : iteratorOf(source)
    if (iterator === undefined || iterator === previous?.iterator) {
      throw new Error('its source can be read only once; give an object that makes a new iterator each time')
    }
    previous = new ReadAhead(source, iterator)
    return previous
  }

  function toRecord(value: unknown, offset: number): StreamRecord {
    try {
      return { offset, key: keyOf(value), value }
    } catch (cause) {
      const error = new SidetableError('BAD_RECORD', `${owner}: the key function threw at offset ${offset}`, { cause })
      return { offset, value, error }
    }
  }

  async function* read({ signal }: ReadRequest): AsyncGenerator<StreamBatch> {
    if (signal.aborted) return
    let items: ReadAhead<unknown> | undefined
    const stop = () => void items?.stop()
    signal.addEventListener('abort', stop)
    try {
      items = open()
      if (follow) yield { records: [], caughtUp: true }
      let offset = 0
      for (let values = await items.take(); values.length > 0; values = await items.take()) {
        yield { records: values.map((value) => toRecord(value, offset++)) }
      }
    } catch (cause) {
      const retriable = propertyOf(cause, 'retriable') === true
      throw new SidetableError('STREAM_FAILED', `${owner}: ${messageOf(cause)}`, { cause, retriable })
    } finally {
      signal.removeEventListener('abort', stop)
      await items?.stop()
    }
  }

  return keyedBy(key, { name, read })
}
