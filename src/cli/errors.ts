import { causeChain, messageOf, propertyOf } from '../table/errors.js'
import { note, printable } from './terminal.js'

export const EXIT = { failure: 1, usage: 2 } as const

/** The command line or the settings are wrong, so trying again as it is cannot help. */
export class UsageError extends Error {
  override name = 'UsageError'
}

/** Writes an error as one line, and gives the exit code. */
export function report(error: unknown): number {
  note(`sidetable: ${messageOf(error).replace(/\s*\n\s*/g, ' ')}`)
  if (process.env.SIDETABLE_DEBUG) process.stderr.write(causeChain(error).map(stackOf).join('Caused by '))
  return error instanceof UsageError ? EXIT.usage : EXIT.failure
}

// Not the error's other properties, where drivers keep their credentials.
function stackOf(error: unknown): string {
  const lines = String(propertyOf(error, 'stack') ?? messageOf(error)).split('\n')
  return lines.map((line) => `${printable(messageOf(line || ' '))}\n`).join('')
}
