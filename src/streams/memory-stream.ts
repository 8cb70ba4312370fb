import { SidetableError } from '../table/errors.js'
import { checkOptions, checkValue, is, ownerOf, rule } from '../table/options.js'
import { Partitioner } from './partitioner.js'
import { type FieldKey, type KeyField, type KeyOption, keyedBy, keyReader, keyRule } from './record-key.js'
import type { InputStream, MessageHeaders, OutputStream, ReadRequest, StreamBatch, StreamRecord } from './stream.js'

const BATCH_SIZE = 1000

export interface MemoryStreamOptions<V = unknown> {
  key?: KeyOption<V>
  /** Defaults to 1. */
  partitions?: number
}

export interface SentMessage<V = unknown> {
  readonly key: unknown
  readonly value: V
  readonly timestamp: number | undefined
  readonly headers: MessageHeaders | undefined
}

export interface MemoryStream<V = unknown, K = unknown> extends InputStream<V, K>, OutputStream<V> {
  readonly partitions: number
  /** The array that the stream was made with, which grows as values are sent. */
  readonly values: readonly V[]
  /** What has been sent, in order. */
  readonly messages: readonly SentMessage<V>[]
}

/** A stream over an array. Every read starts from the beginning, and what is sent is appended to the array. */
export function memoryStream<V = unknown>(
  name: string,
  values?: readonly V[],
  options?: MemoryStreamOptions<V> & { key?: undefined },
): MemoryStream<V, undefined>
export function memoryStream<V, F extends KeyField<V> = KeyField<V>>(
  name: string,
  values: readonly V[],
  options: Omit<MemoryStreamOptions, 'key'> & { key: F },
): MemoryStream<V, FieldKey<V, F>>
export function memoryStream<V, K = unknown>(
  name: string,
  values: readonly V[],
  options: Omit<MemoryStreamOptions, 'key'> & { key: (value: NonNullable<V>) => K },
): MemoryStream<V, K>
export function memoryStream<V>(name: string, values: readonly V[], options: MemoryStreamOptions<V>): MemoryStream<V>
export function memoryStream(name: string, given: readonly unknown[] = [], options: object = {}): MemoryStream {
  const owner = ownerOf('memoryStream', { name })
  checkValue(owner, 'name', name, is.name)
  checkValue(owner, 'values', given, rule('an array', Array.isArray))
  checkOptions(owner, options, { key: keyRule, partitions: is.count })
  const { key, partitions = 1 }: MemoryStreamOptions = options
  const keyOf = keyReader(key)
  const values = given as unknown[]
  const messages: SentMessage[] = []
  const sentByIndex: SentMessage[] = []

  function recordAt(index: number, offset: number): StreamRecord {
    const value = values[index]
    const sent = index < sentByIndex.length ? sentByIndex[index] : undefined
    // The array is the user's, and may have been changed since the message was sent.
    if (sent === undefined || !Object.is(sent.value, value)) return { offset, key: keyOf(value), value }
    const { timestamp, headers } = sent
    return { offset, key: key === undefined ? sent.key : keyOf(value), value, timestamp, headers }
  }

  function badRecord(index: number, offset: number, cause: unknown): StreamRecord {
    const error = new SidetableError('BAD_RECORD', `${owner}: the value at index ${index} has no usable key`, { cause })
    return { offset, value: values[index], error }
  }

  async function* read({ partition, signal }: ReadRequest): AsyncGenerator<StreamBatch> {
    const partitioner = new Partitioner(partitions)
    // Fixed now, so that a job which sends to its own input still ends.
    const length = values.length
    let index = 0
    let offset = 0
    while (index < length && !signal.aborted) {
      const records: StreamRecord[] = []
      for (; index < length && records.length < BATCH_SIZE; index++) {
        try {
          const record = recordAt(index, offset + records.length)
          if (partitions === 1 || partitioner.next(record.key) === partition) records.push(record)
        } catch (cause) {
          if (partitioner.next(undefined) === partition) records.push(badRecord(index, offset + records.length, cause))
        }
      }
      offset += records.length
      yield { records, lag: Math.ceil((length - index) / partitions) }
    }
  }

  return keyedBy<MemoryStream>(key, {
    name,
    partitions,
    partitionOf: (key) => new Partitioner(partitions).next(key),
    values,
    messages,
    read,
    write: () => ({
      send(value, { key, timestamp, headers }) {
        const message = { key, value, timestamp, headers }
        sentByIndex[values.push(value) - 1] = message
        messages.push(message)
      },
    }),
  })
}
