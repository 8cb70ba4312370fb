import type { Logger } from '../index.js'
import { printable } from '../table/printable.js'

/** Shorter texts would be found in ordinary words and numbers. */
const MIN_SECRET_LENGTH = 6
const secrets = new Set<string>()

/** Keeps a secret out of all later errors and log lines. */
export function conceal(secret: string): void {
  for (const line of secret.split('\n').map((text) => text.trim())) {
    if (line.length >= MIN_SECRET_LENGTH) secrets.add(line).add(JSON.stringify(line).slice(1, -1))
  }
}

export function concealed(text: string): string {
  const longestFirst = [...secrets].sort((a, b) => b.length - a.length)
  return longestFirst.reduce((rest, secret) => rest.replaceAll(secret, '***'), text)
}

/** Writes one line for the user to standard error. */
export function note(line: string): void {
  process.stderr.write(`${printable(concealed(line))}\n`)
}

function log(fields: object, message: string): void {
  note(`sidetable: ${message} ${jsonOf(fields)}`.trimEnd())
}

// Tasks log through this too, and a field that JSON cannot hold must not fail their message.
function jsonOf(fields: object): string {
  const plain = (_: string, value: unknown) =>
    typeof value === 'bigint' || value instanceof Error ? String(value) : value
  try {
    return (JSON.stringify(fields, plain) ?? '').replace(/^\{\}$/, '')
  } catch {
    return ''
  }
}

const debug = (fields: object, message: string) => {
  if (process.env.SIDETABLE_DEBUG) log(fields, message)
}

export const logger: Logger = { debug, info: log, warn: log, error: log }
