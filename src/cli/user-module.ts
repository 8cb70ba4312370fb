import { realpathSync, statSync } from 'node:fs'
import { createRequire } from 'node:module'
import { pathToFileURL } from 'node:url'
import * as sidetable from '../index.js'
import { messageOf, propertyOf } from '../table/errors.js'
import { UsageError } from './errors.js'
import { OWN_COPY } from './installation.js'
import { userFrame } from './user-frame.js'

export interface UserModule {
  readonly default: unknown
  readonly options: unknown
}

const UNLINKED = /^ERR_(MODULE_NOT_FOUND|UNKNOWN_FILE_EXTENSION|UNSUPPORTED_DIR_IMPORT)$/

export const isModule = (file: string) => /\.[cm]?[jt]s$/.test(file)

/** The real path of a file that the command line names. */
export function findFile(file: string, role: string): string {
  const stats = statSync(file, { throwIfNoEntry: false })
  if (!stats) throw new UsageError(`The ${role} ${file} does not exist`)
  if (stats.isDirectory()) throw new UsageError(`The ${role} ${file} is a directory; name a file`)
  return realpathSync(file)
}

/** Loads JavaScript or TypeScript. `file` is how the user named `path`. */
export async function loadModule(file: string, path: string): Promise<UserModule> {
  try {
    return exportsOf(await (path.endsWith('ts') ? compile(path) : importNatively(path)))
  } catch (cause) {
    // The place of the error is added to the line when it is reported.
    const problem = messageOf(cause).replace(/\s*\n(Require stack:.*| \S.*:\d+:\d+)$/s, '')
    throw new Error(`Cannot load ${file}: ${problem}`, { cause })
  }
}

/** An export that may be a value, or a function that makes the value from the config. */
export async function resultOf(exported: unknown, config: object, file: string): Promise<unknown> {
  try {
    return await (typeof exported === 'function' ? exported(config) : exported)
  } catch (cause) {
    throw new Error(`${file} failed: ${messageOf(cause)}`, { cause })
  }
}

// jiti would do this too, but runs a module a second time if it throws.
async function importNatively(path: string): Promise<unknown> {
  try {
    return await import(pathToFileURL(path).href)
  } catch (error) {
    const code = String(propertyOf(error, 'code'))
    const lacksUs = code === 'MODULE_NOT_FOUND' && /^Cannot find module 'sidetable['/]/.test(messageOf(error))
    const neverRan = (error instanceof SyntaxError || UNLINKED.test(code)) && userFrame(error) === undefined
    // jiti supplies sidetable, compiles imported TypeScript, and knows the line of a syntax error or a bad import.
    if (lacksUs || neverRan) return compile(path)
    throw error
  }
}

async function compile(path: string): Promise<unknown> {
  const { createJiti } = await import('jiti')
  // Left to itself, jiti may compile a second instance of sidetable, whose applications this one would not know.
  const virtualModules = { sidetable }
  const require = createRequire(import.meta.url)
  for (const [specifier, file] of Object.entries(OWN_COPY.entryPoints)) {
    if (specifier in virtualModules) continue
    Object.defineProperty(virtualModules, specifier, { enumerable: true, get: () => require(file) })
  }
  // Its cache would leave the user's source in a shared temporary folder.
  return createJiti(path, { virtualModules, fsCache: false }).import(path)
}

/** CommonJS gives its exports as the default, and when compiled from ESM has another default within that. */
function exportsOf(loaded: unknown): UserModule {
  const field = (holder: unknown, name: string): unknown => Object(holder)[name]
  const outer = field(loaded, 'default')
  const main = field(outer, '__esModule') ? field(outer, 'default') : outer
  return { default: main, options: field(loaded, 'options') ?? field(outer, 'options') }
}
