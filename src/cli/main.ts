import { CommanderError } from 'commander'
import { EXIT, report, UsageError } from './errors.js'
import { createProgram } from './program.js'
import { flushOutput, watchOutput } from './stdout.js'

/** Runs the command line and ends the process. An action fails by throwing, or sets `process.exitCode`. */
export async function main(): Promise<never> {
  watchOutput()
  for (const event of ['uncaughtException', 'unhandledRejection']) {
    process.on(event, (error: unknown) => process.exit(report(error)))
  }
  // Node would otherwise end without a word.
  process.on('beforeExit', () => process.exit(report(new Error('Stuck on a promise that nothing is left to settle'))))
  try {
    await createProgram().parseAsync()
  } catch (error) {
    process.exitCode = error instanceof CommanderError ? reportUsage(error) : report(error)
  }
  await flushOutput()
  // An application's own connections and timers must not keep a finished command alive.
  process.exit()
}

function reportUsage({ code, exitCode, message }: CommanderError): number {
  if (exitCode === 0) return 0
  if (code === 'commander.help') return EXIT.usage
  // Commander quotes what it was given, and the value of a mistyped flag may be a secret.
  const problem = message
    .replace(/^error: /, '')
    .replace(/^(unknown (?:option|command) '[^=]*)=.*'/s, "$1'")
    .replace(/^(unknown option '-[^-]).+'/s, "$1'")
  return report(new UsageError(`${problem.replace(/\.$/, '')}; see --help`))
}
