import { kindOf, SidetableError } from './errors.js'
import { asBuffer } from './keys.js'
import { withMethods } from './options.js'

export interface Serde<T> {
  encode(value: T): Uint8Array
  decode(bytes: Uint8Array): T
}

/** Fits a table or stream of any type. Like `JSON.parse`, it does not check what it reads. */
interface JsonSerde {
  encode(value: unknown): Uint8Array
  decode<T>(bytes: Uint8Array): T
}

export const isSerde = withMethods('a serde, with encode and decode', 'encode', 'decode')

function refuse(serde: string, expected: string, got: string): never {
  throw new SidetableError('INVALID_VALUE', `serdes.${serde} takes ${expected}, but got ${got}`)
}

const acceptors = new WeakMap<object, (value: never) => boolean>()

/** False if a built-in serde is sure to refuse the value, which it would take a costly exception to learn. */
export function mayEncode(serde: object, value: unknown): boolean {
  return acceptors.get(serde)?.(value as never) ?? true
}

function fixedWidth<T>(
  name: string,
  format: {
    width: number
    expected: string
    accepts(value: T): boolean
    write(buffer: Buffer, value: T): void
    read(buffer: Buffer): T
  },
): Serde<T> {
  const serde: Serde<T> = {
    encode(value) {
      if (!format.accepts(value)) refuse(name, format.expected, kindOf(value))
      const buffer = Buffer.allocUnsafe(format.width)
      format.write(buffer, value)
      return buffer
    },
    decode(bytes) {
      if (bytes.length !== format.width) refuse(name, `${format.width} bytes`, String(bytes.length))
      return format.read(asBuffer(bytes))
    },
  }
  acceptors.set(serde, format.accepts)
  return serde
}

const utf8 = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true })

const string: Serde<string> = {
  encode(value) {
    if (typeof value !== 'string') refuse('string', 'a string', kindOf(value))
    return value.isWellFormed() ? Buffer.from(value) : refuse('string', 'whole characters', 'a lone surrogate')
  },
  decode: (bytes) => utf8.decode(bytes),
}

acceptors.set(string, (value) => typeof value === 'string')

const json: JsonSerde = {
  encode: (value) => Buffer.from(JSON.stringify(value) ?? refuse('json', 'a JSON value', kindOf(value))),
  decode: (bytes) => JSON.parse(utf8.decode(bytes)),
}

const bytes: Serde<Uint8Array> = {
  encode: (value) => (value instanceof Uint8Array ? value : refuse('bytes', 'a Uint8Array', kindOf(value))),
  decode: (value) => value,
}

const int32 = fixedWidth<number>('int32', {
  width: 4,
  expected: 'a whole number that fits 32 bits',
  accepts: (value) => typeof value === 'number' && value === (value | 0),
  write: (buffer, value) => buffer.writeInt32BE(value),
  read: (buffer) => buffer.readInt32BE(),
})

const int64 = fixedWidth<bigint>('int64', {
  width: 8,
  expected: 'a bigint that fits 64 bits',
  accepts: (value) => typeof value === 'bigint' && value === BigInt.asIntN(64, value),
  write: (buffer, value) => buffer.writeBigInt64BE(value),
  read: (buffer) => buffer.readBigInt64BE(),
})

const double = fixedWidth<number>('double', {
  width: 8,
  expected: 'a number',
  accepts: (value) => typeof value === 'number',
  write: (buffer, value) => buffer.writeDoubleBE(value),
  read: (buffer) => buffer.readDoubleBE(),
})

const uuid = fixedWidth<string>('uuid', {
  width: 16,
  expected: 'a UUID with its four hyphens',
  accepts: (value) => typeof value === 'string' && /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i.test(value),
  write: (buffer, value) => buffer.write(value.replaceAll('-', ''), 'hex'),
  read: (buffer) => buffer.toString('hex').replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-'),
})

// Written out, because the inferred `Uint8Array<ArrayBufferLike>` would need TypeScript 5.7 of every user.
interface Serdes {
  string: Serde<string>
  json: JsonSerde
  bytes: Serde<Uint8Array>
  int32: Serde<number>
  int64: Serde<bigint>
  double: Serde<number>
  uuid: Serde<string>
}

/** Text is UTF-8, numbers are big-endian and a UUID is its 16 bytes, as in Samza. */
export const serdes: Readonly<Serdes> = Object.freeze({ string, json, bytes, int32, int64, double, uuid })
