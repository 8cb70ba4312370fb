import { messageOf, SidetableError } from '../table/errors.js'
import type { Codec } from './codec.js'
import { MAX_KEY_LENGTH } from './level/database.js'
import type { Row } from './rows.js'

export const NO_ROW: Row = { value: undefined, expires: Infinity }

/** A stored value is its expiry in milliseconds, if it has one, then a colon, then the encoded value. */
export class RowFormat {
  constructor(
    private readonly keys: Codec,
    private readonly values: Codec,
    private readonly ttl: number,
  ) {}

  encodeKey(key: unknown): string {
    const text = this.keys.encode(key)
    if (text.length > MAX_KEY_LENGTH) {
      throw new SidetableError('INVALID_KEY', `a key may be ${MAX_KEY_LENGTH} characters long at most, once encoded`)
    }
    // In UTF-8, every lone surrogate would become the same character.
    if (!text.isWellFormed()) throw new SidetableError('INVALID_KEY', 'a key may not hold a lone surrogate')
    return text
  }

  decodeKey(text: string): unknown {
    try {
      return this.keys.decode(text)
    } catch (cause) {
      throw undecodable('key', cause)
    }
  }

  encode(value: unknown): string {
    const expires = this.ttl === Infinity ? '' : Math.ceil(Date.now() + this.ttl)
    return `${expires}:${this.values.encode(value)}`
  }

  decode(text: string | null | undefined): Row {
    if (text === null || text === undefined) return NO_ROW
    try {
      return { value: this.values.decode(text.slice(text.indexOf(':') + 1)), expires: expiryOf(text) }
    } catch (cause) {
      throw undecodable('value', cause)
    }
  }
}

export function expiryOf(text: string): number {
  return text.startsWith(':') ? Infinity : Number(text.slice(0, text.indexOf(':')))
}

function undecodable(part: 'key' | 'value', cause: unknown): SidetableError {
  return new SidetableError('STATE_MISMATCH', `a stored ${part} cannot be decoded: ${messageOf(cause)}`, { cause })
}
