import { isUtf8 } from 'node:buffer'
import { kindOf, messageOf, SidetableError } from '../../table/errors.js'
import { asBuffer } from '../../table/keys.js'
import type { Serde } from '../../table/serdes.js'
import type { MessageHeaders, SendOptions, StreamRecord } from '../stream.js'
import type { RawRecord } from './wire/log-reader.js'
import type { Outgoing } from './wire/producer.js'

/** The most that a record, and each of its headers, take beside their own bytes. */
export const RECORD_OVERHEAD = 32
const HEADER_OVERHEAD = 10

export interface Serdes {
  readonly keySerde: Serde<unknown>
  readonly valueSerde: Serde<unknown>
  readonly parse: ((value: never) => unknown) | undefined
}

/** Turns a topic's bytes into messages and back. */
export class RecordCodec {
  constructor(
    private readonly topic: string,
    private readonly serdes: Serdes,
  ) {}

  readonly decode = (raw: RawRecord): StreamRecord => {
    const { keySerde, valueSerde, parse } = this.serdes
    const { offset } = raw
    let key: unknown
    let part = 'key'
    try {
      key = raw.key === null ? undefined : keySerde.decode(raw.key)
      part = 'value'
      const decoded = raw.value === null ? null : valueSerde.decode(raw.value)
      const value = parse && raw.value !== null ? parse(decoded as never) : decoded
      const timestamp = raw.timestamp < 0 ? undefined : raw.timestamp
      return { offset, key, value, timestamp, headers: raw.headers.length === 0 ? undefined : headersOf(raw) }
    } catch (cause) {
      const error = new SidetableError('BAD_RECORD', `its ${part} cannot be read: ${messageOf(cause)}`, { cause })
      return { offset, key, value: raw.value && shown(raw.value), error }
    }
  }

  encodeKey(key: unknown): Buffer {
    return this.#encode('keySerde', key)
  }

  encode(value: unknown, options: SendOptions, partitionOf: (key: Buffer | undefined) => number): Outgoing {
    const key = options.key === undefined || options.key === null ? undefined : this.encodeKey(options.key)
    const bytes = value === null ? undefined : this.#encode('valueSerde', value)
    const headers = options.headers && this.#encodeHeaders(options.headers)
    let size = RECORD_OVERHEAD + (key?.length ?? 0) + (bytes?.length ?? 0)
    if (headers) for (const [name, header] of headers) size += HEADER_OVERHEAD + name.length + header.length
    const timestamp = options.timestamp === undefined ? undefined : this.#encodeTime(options.timestamp)
    return { topic: this.topic, partition: partitionOf(key), key, value: bytes, headers, timestamp, size }
  }

  refusal(code: 'INVALID_KEY' | 'INVALID_VALUE', problem: string, cause?: unknown): SidetableError {
    return new SidetableError(code, `Cannot send to the topic "${this.topic}": ${problem}`, { cause })
  }

  #encode(option: 'keySerde' | 'valueSerde', item: unknown): Buffer {
    try {
      const bytes = this.serdes[option].encode(item)
      if (!ArrayBuffer.isView(bytes)) throw new Error('encode must return a Uint8Array')
      // A serde may give its caller's own bytes, which the caller may change before they are sent.
      return bytes === item ? Buffer.from(bytes) : Buffer.isBuffer(bytes) ? bytes : asBuffer(bytes)
    } catch (cause) {
      const code = option === 'keySerde' ? 'INVALID_KEY' : 'INVALID_VALUE'
      throw this.refusal(code, `its ${option} failed: ${messageOf(cause)}`, cause)
    }
  }

  #encodeHeaders(headers: MessageHeaders): Map<Buffer, Buffer> {
    const encoded = new Map<Buffer, Buffer>()
    for (const [name, value] of Object.entries(headers)) {
      if (typeof value === 'string' || value instanceof Uint8Array) encoded.set(Buffer.from(name), Buffer.from(value))
      else
        throw this.refusal(
          'INVALID_VALUE',
          `a header must be a string or a Uint8Array, but "${name}" is ${kindOf(value)}`,
        )
    }
    return encoded
  }

  #encodeTime(timestamp: number): bigint {
    if (typeof timestamp === 'number' && timestamp >= 0 && timestamp <= Number.MAX_SAFE_INTEGER) {
      return BigInt(Math.floor(timestamp))
    }
    throw this.refusal('INVALID_VALUE', 'a timestamp must be milliseconds since 1970')
  }
}

// Either kind is sent on as the same bytes.
function headersOf({ headers }: RawRecord): MessageHeaders {
  const contentOf = (bytes: Buffer | null) =>
    bytes === null ? '' : isUtf8(bytes) ? bytes.toString() : new Uint8Array(bytes)
  return Object.fromEntries(headers.map(([name, bytes]) => [String(name), contentOf(bytes)]))
}

const shown = (bytes: Buffer) => (isUtf8(bytes) ? bytes.toString() : `base64:${bytes.toString('base64')}`)
