import type { Transcoder } from 'couchbase'
import { asBuffer } from '../../../table/keys.js'
import type { Serde } from '../../../table/serdes.js'
import { fromJson, toJson } from '../json.js'
import { decodeWith, encodeWith } from '../value-serde.js'

export interface StoredDocument {
  readonly bytes: Buffer
  readonly flags: number
}

/** Leaves encoding to us, because the SDK's own would pass off broken JSON as a binary document. */
export const transcoder: Transcoder = {
  encode: ({ bytes, flags }: StoredDocument) => [bytes, flags],
  decode: (bytes, flags): StoredDocument => ({ bytes, flags }),
}

// All of Couchbase's SDKs tell a document's format in the top byte of its flags. Old Node ones used the bottom byte.
const [JSON_FORMAT, BINARY, TEXT] = [2, 3, 4]
const [OLD_BINARY, OLD_TEXT] = [2, 4]

function formatOf({ flags }: StoredDocument): number {
  return flags >>> 24 || (flags === OLD_BINARY ? BINARY : flags === OLD_TEXT ? TEXT : JSON_FORMAT)
}

export const isJson = (document: StoredDocument) => formatOf(document) === JSON_FORMAT

export function toDocument<V>(value: V, serde: Serde<V> | undefined): StoredDocument {
  const bytes = serde ? encodeWith(serde, value) : value
  if (bytes instanceof Uint8Array) return { bytes: asBuffer(bytes), flags: BINARY << 24 }
  return { bytes: Buffer.from(toJson(value)), flags: JSON_FORMAT << 24 }
}

export function fromDocument<V>(document: StoredDocument, serde: Serde<V> | undefined): V {
  const { bytes } = document
  if (serde) return decodeWith(serde, bytes)
  if (isJson(document)) return fromJson(bytes.toString())
  return (formatOf(document) === TEXT ? bytes.toString() : bytes) as V
}
