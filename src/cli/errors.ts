import { causeChain, messageOf, propertyOf } from '../table/errors.js'
import { printable } from '../table/printable.js'
import { concealed, note } from './terminal.js'
import { userFrame } from './user-frame.js'

/** JSON.parse quotes its input, which may be a file of secrets. */
const QUOTED_JSON = /Unexpected token '.+?', .* is not valid JSON/s
const NOT_JSON = 'the text is not valid JSON'

export const EXIT = { failure: 1, usage: 2 } as const

/** The command line or the settings are wrong, so trying again as it is cannot help. */
export class UsageError extends Error {
  override name = 'UsageError'
}

/** Writes an error as one line, and gives the exit code. */
export function report(error: unknown): number {
  const frame = userFrame(error)
  note(
    `sidetable: ${messageOf(error)
      .replace(QUOTED_JSON, NOT_JSON)
      .replace(/\s*\n\s*/g, ' ')}${frame ? ` (at ${frame})` : ''}`,
  )
  if (process.env.SIDETABLE_DEBUG) process.stderr.write(causeChain(error).map(stackOf).join('Caused by '))
  return error instanceof UsageError ? EXIT.usage : EXIT.failure
}

// Not the error's other properties, where drivers keep their credentials.
function stackOf(error: unknown): string {
  const lines = String(propertyOf(error, 'stack') ?? messageOf(error))
    .replace(QUOTED_JSON, NOT_JSON)
    .split('\n')
  return lines.map((line) => `${printable(concealed(messageOf(line || ' ')))}\n`).join('')
}
