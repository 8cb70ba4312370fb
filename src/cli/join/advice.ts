import { messageOf, SidetableError } from '../../table/errors.js'
import type { Side } from './flags.js'

/** The ways in which a file's errors name an option of `fileStream`. */
const ADVICE: [option: RegExp, flag: string][] = [
  [/(?<=give |or )headerLine:?/g, 'header-line'],
  [/headerLine(?= names this line)/, 'header-line'],
  [/(?<=; give )delimiter$/, 'delimiter'],
  [/(?<=as in |leave out |give another )encoding:?/, 'encoding'],
  [/(?<=give )format:/, 'format'],
]

/** The same error, but advising the flag where the library advises its option. */
export function withFlags(error: unknown, side: Side): unknown {
  if (!(error instanceof SidetableError)) return error
  const message = ADVICE.reduce((text, [option, flag]) => text.replace(option, `--${side}-${flag}`), messageOf(error))
    .replace(/(--\w+-(?:encoding|format)) "([\w-]+)"/, '$1 $2')
    .replace(/ENOENT: no such file or directory, \w+ '.*'$/, 'there is no such file')
  return new SidetableError(error.code, message, { cause: error.cause })
}
