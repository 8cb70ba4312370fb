import type { TableReadFunction } from '../../../index.js'
import { badResponse } from '../../../remote/answers.js'
import { isTooDeep } from '../../../streams/file/json-depth.js'
import { MAX_DEPTH } from '../../../streams/file/limits.js'
import type { JoinFlags } from '../flags.js'
import type { Address } from './address.js'

/** An API or a database, connected. */
export interface Store {
  /** Gives each record as the JSON text of an object, so that caches keep its numbers' digits. See also `statusOf`. */
  readonly read: TableReadFunction<string, string>
  /** What sets it apart from other sources on its host. */
  readonly identity: unknown
  /** Who is asking, which may change the answers too. `--account` takes its place. */
  readonly credentials: unknown
  /** For a store with columns. */
  readonly key?: string
  readonly fields?: readonly string[]
  warnings?(): string[]
}

export type Connect = (address: Address, flags: JoinFlags, timeout: number) => Promise<Store>

/** An answer that `--miss-status` makes a miss is cached as its status, because the next run may have another list. */
export const statusOf = (text: string | undefined) => (text?.length === 3 && Number(text)) || undefined

/** A record from JSON text. What is not an object becomes the field `value`, and null is no record. */
export function recordOfJson(text: string): string | undefined {
  if (isTooDeep(text)) throw badResponse(`the record is nested more than ${MAX_DEPTH} deep`)
  try {
    if (JSON.parse(text) === null) return undefined
  } catch {
    throw badResponse('the answer is not JSON')
  }
  return text.trimStart().startsWith('{') ? text : `{"value":${text}}`
}

/** A record from a string that need not be JSON. A bare number is taken for text, as `00501` would have to be. */
export function recordOfText(text: string): string | undefined {
  return /^\s*[{["]/.test(text) && isJson(text) ? recordOfJson(text) : JSON.stringify({ value: text })
}

function isJson(text: string): boolean {
  try {
    JSON.parse(text)
    return true
  } catch {
    return false
  }
}

const utf8 = new TextDecoder('utf-8', { fatal: true })

export function textOf(bytes: Uint8Array): string {
  try {
    return utf8.decode(bytes)
  } catch {
    throw badResponse('the record is not UTF-8 text')
  }
}
