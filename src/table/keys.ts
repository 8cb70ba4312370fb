import { kindOf, SidetableError } from './errors.js'
import { isPlainObject } from './options.js'

/** A string, number, bigint, boolean or `Uint8Array`, or an array or plain object of those. */
export type Key = string | number | bigint | boolean | object

/** Stands for a key in a `Map`: equal keys have identical ids. */
export type KeyId = string | number | bigint | boolean

const MAX_DEPTH = 32
const END = '\0'

/** Checks a key and gives its id. A primitive is its own id, so the usual key costs nothing. */
export function keyId(key: unknown): KeyId {
  if (typeof key === 'string' ? key.charCodeAt(0) !== 0 : isScalar(key)) return key as KeyId
  return END + encodeKey(key)
}

/** A key equal to the one that `id` came from. */
export function keyOfId(id: KeyId): unknown {
  return typeof id === 'string' && id.charCodeAt(0) === 0 ? decodeKey(id.slice(1)) : id
}

function isScalar(key: unknown): boolean {
  return typeof key === 'number' ? !Number.isNaN(key) : typeof key === 'bigint' || typeof key === 'boolean'
}

/** Writes a key as text that sorts, by code point, as the keys do. State directories store this format. */
export function encodeKey(key: unknown): string {
  return typeof key === 'string' ? `s${key}` : encodePart(key, 0)
}

function encodePart(key: unknown, depth: number): string {
  if (depth > MAX_DEPTH) throw new SidetableError('INVALID_KEY', `a key may be nested ${MAX_DEPTH} deep at most`)
  if (typeof key === 'string') return `s${terminated(key)}`
  if (typeof key === 'number' && !Number.isNaN(key)) return encodeNumber(key)
  if (typeof key === 'bigint') return encodeBigint(key)
  if (typeof key === 'boolean') return key ? 'b1' : 'b0'
  if (key instanceof Uint8Array) return `x${terminated(bytesToText(key))}`
  if (Array.isArray(key)) {
    let text = 'a'
    for (const part of key) text += encodePart(part, depth + 1)
    return text + END
  }
  if (isPlainObject(key)) {
    const fields = Object.keys(key).sort()
    return `o${fields.map((field) => `s${terminated(field)}${encodePart(key[field], depth + 1)}`).join('')}${END}`
  }
  const expected = 'a string, number, bigint, boolean or Uint8Array, or an array or plain object of those'
  throw new SidetableError('INVALID_KEY', `a key must be ${expected}, but ${depth ? 'holds' : 'got'} ${kindOf(key)}`)
}

function terminated(text: string): string {
  if (!text.includes(END) && !text.includes('\x01')) return text + END
  return text.replaceAll('\x01', '\x01\x02').replaceAll(END, '\x01\x01') + END
}

const float = new DataView(new ArrayBuffer(8))
const SIGN = 0x80000000

// A float's bits sort once the sign is flipped and a negative one is inverted. Seven bits a character stay ASCII.
function encodeNumber(key: number): string {
  float.setFloat64(0, key + 0)
  const high = key < 0 ? ~float.getInt32(0) : float.getInt32(0) ^ SIGN
  const low = key < 0 ? ~float.getInt32(4) : float.getInt32(4)
  return `n${encodeWord(high)}${encodeWord(low)}`
}

function encodeWord(word: number): string {
  return String.fromCharCode(word >>> 28, (word >>> 21) & 127, (word >>> 14) & 127, (word >>> 7) & 127, word & 127)
}

// The count of digits comes first, negated for a negative number, whose digits are then a complement.
function encodeBigint(key: bigint): string {
  const length = (key < 0n ? -key : key).toString(16).length
  const digits = BigInt.asUintN(length * 4, key).toString(16)
  return `i${encodeWord((key < 0n ? -length : length) ^ SIGN)}${digits.padStart(length, '0')}`
}

export function decodeKey(text: string): unknown {
  return text.startsWith('s') ? text.slice(1) : new KeyReader(text).part()
}

class KeyReader {
  #at = 0
  constructor(readonly text: string) {}

  part(): unknown {
    switch (this.#take(1)) {
      case 's':
        return this.#terminated()
      case 'n':
        return this.#number()
      case 'i':
        return this.#bigint()
      case 'b':
        return this.#take(1) === '1'
      case 'x':
        return textToBytes(this.#terminated())
      case 'a':
        return this.#list(() => this.part())
      case 'o':
        return Object.fromEntries(this.#list(() => [this.part(), this.part()]))
      default:
        throw new SidetableError('STATE_DAMAGED', 'a stored key cannot be read; was it written with a keySerde?')
    }
  }

  #take(length: number): string {
    this.#at += length
    return this.text.slice(this.#at - length, this.#at)
  }

  #terminated(): string {
    const escaped = this.#take(Math.max(0, this.text.indexOf(END, this.#at) + 1 - this.#at)).slice(0, -1)
    return escaped.replaceAll('\x01\x01', END).replaceAll('\x01\x02', '\x01')
  }

  #word(): number {
    return [...this.#take(5)].reduce((word, character) => (word << 7) | character.charCodeAt(0), 0)
  }

  #number(): number {
    const [high, low] = [this.#word(), this.#word()]
    float.setInt32(0, high < 0 ? high ^ SIGN : ~high)
    float.setInt32(4, high < 0 ? low : ~low)
    return float.getFloat64(0)
  }

  #bigint(): bigint {
    const length = this.#word() ^ SIGN
    const digits = BigInt(`0x${this.#take(Math.abs(length))}`)
    return length < 0 ? digits - 16n ** BigInt(-length) : digits
  }

  #list<T>(item: () => T): T[] {
    const items: T[] = []
    while (this.text[this.#at] !== END) items.push(item())
    this.#at++
    return items
  }
}

/** Orders text by code point, as LevelDB orders its UTF-8; `<` would put emoji before U+E000 to U+FFFF. */
export function compareEncoded(a: string, b: string): number {
  const shared = Math.min(a.length, b.length)
  for (let at = 0; at < shared; at++) {
    if (a.charCodeAt(at) !== b.charCodeAt(at)) return (a.codePointAt(at) ?? 0) - (b.codePointAt(at) ?? 0)
  }
  return a.length - b.length
}

export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength)
}

/** One character a byte, which keeps their order. */
export function bytesToText(bytes: Uint8Array): string {
  return asBuffer(bytes).toString('latin1')
}

export function textToBytes(text: string): Uint8Array {
  return new Uint8Array(Buffer.from(text, 'latin1'))
}
