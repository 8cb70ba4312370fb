import { createHash } from 'node:crypto'
import { isDeepStrictEqual } from 'node:util'
import { deserialize, serialize } from 'node:v8'
import { SidetableError } from '../table/errors.js'
import { lostInJson } from '../table/json.js'
import type { KeyId } from '../table/keys.js'

const VERSION = 1
/** Within what common stores take, with room for a prefix. */
const MAX_KEY_BYTES = 160

/** The key of the record that names the current generation. No entry's key looks like it. */
export const MARKER_KEY = 'generation'

export interface Stamp {
  readonly generation: number
  readonly stored: number
  readonly expires: number
}

/** Short, printable text, which any store can take as a key. */
export function tierKey(id: KeyId): string {
  if (typeof id !== 'string') return `${typeof id}:${id}`
  const printable = !/[\p{Cc}\p{Cs}]/u.test(id) && Buffer.byteLength(id) <= MAX_KEY_BYTES
  return printable ? `s:${id}` : `hash:${createHash('sha256').update(id, 'utf16le').digest('base64url')}`
}

/** `version|generation|stored|expires|`, then `-` for a miss, `j` and JSON, or `v` and V8's serialization. */
export function encodeEntry({ generation, stored, expires }: Stamp, value: unknown): string {
  return `${VERSION}|${generation}|${stored}|${expires}|${encodeValue(value)}`
}

function encodeValue(value: unknown): string {
  if (value === undefined) return '-'
  const lost = lostInJson(value)
  if (lost === undefined) return `j${JSON.stringify(value)}`
  const bytes = serialize(value)
  if (isDeepStrictEqual(deserialize(bytes), value)) return `v${bytes.toString('base64')}`
  throw new Error(`the value${lost}, and would not come back the same`)
}

const HEADER = new RegExp(`^${VERSION}\\|(\\d+)\\|(-?[\\d.]+)\\|([^|]+)\\|`)

/** Undefined for anything that is not an entry of this version. */
export function decodeEntry(text: unknown): (Stamp & { readonly missing: boolean; value(): unknown }) | undefined {
  const header = typeof text === 'string' ? HEADER.exec(text) : null
  if (!header) return undefined
  const tag = header.input[header[0].length]
  const value = () => {
    const body = header.input.slice(header[0].length + 1)
    return tag === '-' ? undefined : tag === 'j' ? JSON.parse(body) : deserialize(Buffer.from(body, 'base64'))
  }
  const [generation, stored, expires] = [Number(header[1]), Number(header[2]), Number(header[3])]
  return { generation, stored, expires, missing: tag === '-', value }
}

export function encodeMarker(generation: number): string {
  return `${VERSION}|${generation}`
}

export function decodeMarker(text: unknown, table: string): number | undefined {
  const [, version, generation] = (typeof text === 'string' && /^(\d+)\|(.*)/s.exec(text)) || []
  if (Number(version) > VERSION) {
    const problem = `it holds cache entries of version ${version}, but this release of sidetable reads up to ${VERSION}`
    throw new SidetableError('STATE_TOO_NEW', problem, { table })
  }
  return /^\d+$/.test(generation ?? '') ? Number(generation) : undefined
}
