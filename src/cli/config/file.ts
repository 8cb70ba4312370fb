import { isUtf8 } from 'node:buffer'
import { readFile } from 'node:fs/promises'
import { extname } from 'node:path'
import { kindOf } from '../../table/errors.js'
import { isPlainObject } from '../../table/options.js'
import { UsageError } from '../errors.js'
import { findFile, isModule, loadModule, resultOf } from '../user-module.js'
import { PARSERS } from './formats.js'
import { type Config, flatten, leavesOf, type Setting } from './settings.js'

/** The settings in one `--config-file`. A loader module is given `known`. */
export async function fileSettings(file: string, known: Config): Promise<Setting[]> {
  const path = findFile(file, 'config file')
  if (isModule(file)) return settingsOf(await resultOf((await loadModule(file, path)).default, known, file), file)
  const extension = extname(file).toLowerCase()
  const parse = PARSERS.get(extension)
  if (!parse) {
    const expected = `${[...PARSERS.keys()].join(', ')}, or that of a JavaScript or TypeScript module`
    throw new UsageError(`The extension of the config file ${file} must be ${expected}`)
  }
  const text = decode(await readFile(path), extension === '.properties')
  if (text === undefined) throw new UsageError(`${file} is not UTF-8, nor UTF-16 with a byte-order mark`)
  const settings = settingsOf(await parse(text.replace(/\r\n?/g, '\n'), file), file)
  const rounded = settings.find(({ key, value }) => leavesOf(key, value).some(([, leaf]) => isRounded(leaf)))
  if (rounded) throw new UsageError(`${rounded.key} from ${file} is too large to be exact as a number; quote it`)
  return settings
}

const isRounded = (value: unknown) => Number.isInteger(value) && !Number.isSafeInteger(value)

function settingsOf(values: unknown, file: string): Setting[] {
  if (isPlainObject(values)) return flatten(values, file)
  throw new UsageError(`${file} must give an object of settings, but gives ${kindOf(values)}`)
}

// Java's tools write .properties in Latin-1.
function decode(bytes: Buffer, mayBeLatin1: boolean): string | undefined {
  const mark = bytes.toString('hex', 0, 2)
  if (mark === 'fffe' || mark === 'feff')
    return new TextDecoder(mark === 'fffe' ? 'utf-16le' : 'utf-16be').decode(bytes)
  if (bytes.includes(0)) return undefined
  if (isUtf8(bytes)) return new TextDecoder().decode(bytes)
  return mayBeLatin1 ? bytes.toString('latin1') : undefined
}
