import { UsageError } from '../errors.js'
import { type Setting, setting } from './settings.js'

const PREFIX = 'SIDETABLE_'

const lettersOf = (name: string) => name.toLowerCase().replace(/[._-]/g, '')

/** A variable sets the known key that has its letters, or else its own name in lower case, with dots. */
export function environmentSettings(knownKeys: readonly string[]): Setting[] {
  const variables = Object.keys(process.env).filter((name) => name.startsWith(PREFIX) && name !== 'SIDETABLE_DEBUG')
  return variables.sort().map((variable) => {
    const name = variable.slice(PREFIX.length)
    const keys = [...new Set(knownKeys)].filter((key) => lettersOf(key) === lettersOf(name))
    if (keys.length > 1) throw new UsageError(`${variable} could set ${keys.join(' or ')}; rename one of those`)
    return setting(keys[0] ?? name.toLowerCase().replaceAll('_', '.'), process.env[variable], variable)
  })
}
