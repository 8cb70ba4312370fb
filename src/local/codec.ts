import { messageOf, SidetableError } from '../table/errors.js'
import { lostInJson } from '../table/json.js'
import { bytesToText, decodeKey, encodeKey, textToBytes } from '../table/keys.js'
import type { Serde } from '../table/serdes.js'

/** Turns keys or values into text and back. The text of keys sorts, by code point, in the table's order. */
export interface Codec {
  encode(item: unknown): string
  decode(text: string): unknown
}

export function keyCodec(serde: Serde<unknown> | undefined): Codec {
  return serde ? serdeCodec(serde, 'INVALID_KEY', 'keySerde') : { encode: encodeKey, decode: decodeKey }
}

export function valueCodec(serde: Serde<unknown> | undefined): Codec {
  return serde ? serdeCodec(serde, 'INVALID_VALUE', 'valueSerde') : { encode: encodeJson, decode: JSON.parse }
}

function encodeJson(value: unknown): string {
  const lost = lostInJson(value)
  if (lost === undefined) return JSON.stringify(value)
  throw new SidetableError(
    'INVALID_VALUE',
    `the value${lost}, which JSON would change; convert it or give a valueSerde`,
  )
}

function serdeCodec(serde: Serde<unknown>, code: 'INVALID_KEY' | 'INVALID_VALUE', option: string): Codec {
  return {
    encode(item) {
      try {
        const bytes = serde.encode(item)
        if (ArrayBuffer.isView(bytes)) return bytesToText(bytes)
        throw new Error('encode must return a Uint8Array')
      } catch (cause) {
        throw new SidetableError(code, `${option} failed: ${messageOf(cause)}`, { cause })
      }
    },
    decode: (text) => serde.decode(textToBytes(text)),
  }
}
