import { type Registry, register } from 'prom-client'
import { LEVEL_RULES, type LevelOptions } from '../local/level/directory.js'
import { ignore } from '../table/awaitable.js'
import { Metrics } from '../table/metrics.js'
import { checkOptions, is, withMethods } from '../table/options.js'
import type { Logger } from '../table/types.js'
import { stateDirectories } from './state-paths.js'

/** The options that `openTable` and a run have in common. */
export interface EnvironmentOptions {
  /** Where LevelDB tables and checkpoints are kept. Defaults to `.sidetable`. */
  stateDir?: string
  level?: LevelOptions
  /** Passed on to tasks, and to the `init` of read and write functions. */
  config?: Readonly<Record<string, unknown>>
  /** Defaults to writing warnings and errors to standard error. */
  logger?: Logger
  /** Defaults to prom-client's own. */
  registry?: Registry
}

export const ENVIRONMENT_RULES = {
  stateDir: is.text,
  level: is.object,
  config: is.object,
  logger: withMethods('a logger with debug, info, warn and error', 'debug', 'info', 'warn', 'error'),
  registry: withMethods('a prom-client Registry', 'registerMetric', 'getSingleMetric'),
}

const toStandardError = (fields: object, message: string) =>
  console.error('sidetable: %s %s', message, JSON.stringify(fields))

const DEFAULT_LOGGER: Logger = { debug: ignore, info: ignore, warn: toStandardError, error: toStandardError }

export type Environment = ReturnType<typeof environmentOf>

export function environmentOf(owner: string, options: EnvironmentOptions) {
  const { stateDir = '.sidetable', level, config = {}, logger = DEFAULT_LOGGER, registry = register } = options
  if (level) checkOptions(owner, level, LEVEL_RULES, 'level')
  // An option that is present but undefined would reach LevelDB as such.
  const tuning: LevelOptions = Object.fromEntries(Object.entries(level ?? {}).filter(([, set]) => set !== undefined))
  return { directories: stateDirectories(stateDir), tuning, config, logger, registry, metrics: Metrics.on(registry) }
}
