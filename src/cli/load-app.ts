import { pathToFileURL } from 'node:url'
import type { App, RunOptions } from '../index.js'
import { Application } from '../runtime/app.js'
import { kindOf } from '../table/errors.js'
import { isObject } from '../table/options.js'
import type { ConfigFlags } from './config/flags.js'
import { readSettings } from './config/read.js'
import { withRunSettings } from './config/run-keys.js'
import { toConfig } from './config/settings.js'
import { UsageError } from './errors.js'
import { copyUsedBy, OWN_COPY } from './installation.js'
import { findFile, isModule, loadModule, resultOf } from './user-module.js'

export interface LoadedApp {
  readonly app: App
  /** The module's `options`, the settings' run options over those, and the settings as `config`. */
  readonly options: RunOptions
}

/**
 * Loads an application's module and its settings. If the module imports another copy of sidetable, that copy's
 * command takes over the whole command line and this never returns, so call it before doing anything else.
 */
export async function loadApp(file: string, flags: ConfigFlags): Promise<LoadedApp> {
  const path = findFile(file, 'application')
  if (!isModule(path)) throw new UsageError(`The application ${file} must be a .js, .mjs, .cjs, .ts, .mts or .cts file`)
  await handOver(file, path)
  const settings = await readSettings(flags)
  const config = toConfig(settings)
  const exported = await loadModule(file, path)
  const app = await resultOf(exported.default, config, file)
  if (!(app instanceof Application)) throw notAnApp(file, app)
  const options = await resultOf(exported.options ?? {}, config, file)
  if (!isObject(options) || 'config' in options) {
    throw new Error(`The export "options" of ${file} must be run options other than config, or a function giving them`)
  }
  return { app, options: { ...withRunSettings(options, settings), config } }
}

/** The project's copy is the version that the application was written for, and the one that finds its drivers. */
async function handOver(file: string, path: string): Promise<void> {
  const copy = copyUsedBy(path)
  if (!copy || copy.root === OWN_COPY.root) return
  if (!copy.bin)
    throw new Error(`${file} uses sidetable ${copy.version} in ${copy.root}, which has no command; upgrade it`)
  await import(pathToFileURL(copy.bin).href)
}

function notAnApp(file: string, given: unknown): Error {
  if (isObject(given) && given.constructor?.name === Application.name) {
    return new Error(`The application of ${file} was made by a second copy of sidetable; install only one`)
  }
  const expected = 'an application, such as streamApp() or taskApp() gives, or a function that returns one'
  return new Error(`The default export of ${file} must be ${expected}, but it gives ${kindOf(given)}`)
}
