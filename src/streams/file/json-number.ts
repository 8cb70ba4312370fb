import { randomUUID } from 'node:crypto'
import { kindOf } from '../../table/errors.js'

const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g
/** Matches every number that might be written back with other digits, and little else. */
const MAYBE_INEXACT = /(?:^|[:,[])\s*(?:-0|-?(?:[\d.]{16}|0\.0{6}|\d+\.\d*0(?!\d)|[\d.]+[eE]))/

/** Carries a number through JSON.parse and JSON.stringify inside a string. No data can know it. */
const TAG = randomUUID()
const TAGGED_NUMBER = new RegExp(`"${TAG}([^"]*)"`, 'g')

let writing = false
let tagged = false

/** A JSON number that JavaScript would write with other digits, such as 12345678901234567890 or 1.10. */
export class JsonNumber {
  constructor(readonly text: string) {}

  toString(): string {
    return this.text
  }

  /** Only `toJson` writes it as a number. A plain `JSON.stringify` keeps the digits in a string. */
  toJSON(): string {
    if (!writing) return this.text
    tagged = true
    return TAG + this.text
  }
}

export function numbersIn(json: string): string[] {
  return json.match(STRING_OR_NUMBER)?.filter((token) => !token.startsWith('"')) ?? []
}

/** Like `JSON.parse`, but gives a `JsonNumber` wherever a number would not keep its digits. */
export function parseExact(json: string): unknown {
  // Parsed first in any case, since the replacing below is right only for valid JSON.
  const value: unknown = JSON.parse(json)
  if (!MAYBE_INEXACT.test(json)) return value
  const marked = json.replace(STRING_OR_NUMBER, (token) =>
    token.startsWith('"') || String(Number(token)) === token ? token : `"${TAG}${token}"`,
  )
  return marked.length === json.length ? value : revive(JSON.parse(marked))
}

// Several times faster than a reviver.
function revive(value: unknown): unknown {
  if (typeof value === 'string') return value.startsWith(TAG) ? new JsonNumber(value.slice(TAG.length)) : value
  if (typeof value !== 'object' || value === null) return value
  const fields = value as Record<string, unknown>
  for (const name of Object.keys(fields)) fields[name] = revive(fields[name])
  return value
}

/** Like `JSON.stringify`, but writes a `JsonNumber` with its digits, and refuses what JSON cannot hold. */
export function toJson(value: unknown): string {
  writing = true
  tagged = false
  try {
    const text: string | undefined = JSON.stringify(value)
    if (text === undefined) throw new TypeError(`JSON cannot hold ${kindOf(value)}`)
    return tagged ? text.replace(TAGGED_NUMBER, '$1') : text
  } finally {
    writing = false
  }
}
