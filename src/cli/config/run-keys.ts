import type { RunOptions } from '../../index.js'
import { is, isObject, listOf, oneOf, type Rule, rule } from '../../table/options.js'
import { UsageError } from '../errors.js'
import { note } from '../terminal.js'
import type { Setting } from './settings.js'

/** Text that cannot be converted is left as it is, for the rule to refuse. */
type FromText = (text: string) => unknown

const text: FromText = (given) => given
const number: FromText = (given) => (/^(\d+(\.\d+)?|Infinity)$/.test(given) ? Number(given) : given)
const boolean: FromText = (given) => (/^(true|false)$/i.test(given) ? given.toLowerCase() === 'true' : given)

/** For an option that is a list: `0,1,2` as text, or an array in a file. */
const commaList = (item: FromText, accepted: Rule): [FromText, Rule] => [
  (given) => given.split(',').map((part) => item(part.trim())),
  listOf(accepted),
]

const port = rule('a port, 0 to 65535', (value) => is.index.accepts(value) && Number(value) <= 65_535)

/** The run options that settings can give, each as `run.<name>`. */
const OPTIONS = new Map<string, [FromText, Rule]>([
  ['stateDir', [text, is.text]],
  ['reset', [boolean, is.boolean]],
  ['concurrency', [number, is.count]],
  ['order', [text, oneOf('key', 'none')]],
  ['timeout', [number, is.timeout]],
  ['commitInterval', [number, is.timeout]],
  ['windowInterval', [number, is.timeout]],
  ['guarantee', [text, oneOf('at-least-once', 'exactly-once')]],
  ['partitions', commaList(number, is.index)],
  ['sessionTimeout', [number, is.count]],
  ['metrics.port', [number, port]],
  ['metrics.host', [text, is.text]],
  ['level.cacheSize', [number, is.index]],
  ['level.writeBufferSize', [number, is.count]],
  ['level.blockSize', [number, is.count]],
  ['level.maxFileSize', [number, is.count]],
  ['level.maxOpenFiles', [number, is.count]],
  ['level.compression', [boolean, is.boolean]],
])

const PREFIX = 'run.'

export const RUN_KEYS = [...OPTIONS.keys()].map((name) => PREFIX + name)

/** Checks the settings of run options and converts their values. Other settings pass unchanged. */
export function checkRunSettings(settings: readonly Setting[]): Setting[] {
  return settings.map((given) => {
    const { key, value, source } = given
    if (OPTIONS.has(key)) note(`sidetable: ${key} from ${source} sets no run option; ${PREFIX}${key} would`)
    if (!key.toLowerCase().startsWith(PREFIX)) return given
    const option = key.startsWith(PREFIX) && OPTIONS.get(key.slice(PREFIX.length))
    if (!option) throw new UsageError(`${key} from ${source} is no run option; expected one of ${RUN_KEYS.join(', ')}`)
    const [fromText, { accepts, expected }] = option
    const converted = typeof value === 'string' ? fromText(value.trim()) : value
    if (!accepts(converted)) throw new UsageError(`${key} from ${source} must be ${expected}`)
    return { key, value: converted, source }
  })
}

/** Lays checked settings over the options that the application gave. */
export function withRunSettings(base: RunOptions, settings: readonly Setting[]): RunOptions {
  const options: Record<string, unknown> = { ...base }
  for (const { key, value } of settings.filter(({ key }) => key.startsWith(PREFIX))) {
    const [name = '', field] = key.slice(PREFIX.length).split('.')
    const group = options[name]
    options[name] = field === undefined ? value : { ...(isObject(group) && group), [field]: value }
  }
  const host = settings.findLast(({ key }) => key === 'run.metrics.host')
  if (host && (options as RunOptions).metrics?.port === undefined) {
    throw new UsageError(`run.metrics.host from ${host.source} needs run.metrics.port too`)
  }
  return options
}
