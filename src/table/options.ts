import { kindOf, SidetableError } from './errors.js'

/** What one option accepts. */
export interface Rule {
  readonly expected: string
  readonly required?: boolean
  accepts(value: unknown): boolean
}

/** The longest delay that a Node timer can hold. */
export const MAX_DELAY = 2 ** 31 - 1

export const rule = (expected: string, accepts: (value: unknown) => boolean): Rule => ({ expected, accepts })

const numeric = (expected: string, accepts: (value: number) => boolean): Rule =>
  rule(expected, (value) => typeof value === 'number' && accepts(value))

export const required = (optional: Rule): Rule => ({ ...optional, required: true })

export const either = (...rules: Rule[]): Rule =>
  rule(rules.map(({ expected }) => expected).join(', or '), (value) => rules.some(({ accepts }) => accepts(value)))

export const oneOf = (...choices: unknown[]): Rule =>
  rule(choices.map((choice) => JSON.stringify(choice)).join(' or '), (value) => choices.includes(value))

export const listOf = (item: Rule): Rule =>
  rule(`an array, each item ${item.expected}`, (value) => Array.isArray(value) && value.every(item.accepts))

export const withMethods = (expected: string, ...methods: string[]): Rule =>
  rule(expected, (value) => isObject(value) && methods.every((method) => typeof value[method] === 'function'))

export const is = {
  anything: rule('anything', () => true),
  boolean: rule('true or false', (value) => typeof value === 'boolean'),
  function: rule('a function', (value) => typeof value === 'function'),
  object: rule('an object', isObject),
  text: rule('a non-empty string', (value) => typeof value === 'string' && value !== ''),
  name: rule(
    'a name of 1 to 80 bytes without control characters',
    (value) => typeof value === 'string' && /^[^\p{Cc}\p{Cs}]+$/u.test(value) && Buffer.byteLength(value) <= 80,
  ),
  number: numeric('a finite number', Number.isFinite),
  positive: numeric('a finite number above 0', (value) => value > 0 && value < Infinity),
  index: numeric('a whole number, 0 or more', (value) => Number.isSafeInteger(value) && value >= 0),
  count: numeric('a whole number, 1 or more', (value) => Number.isSafeInteger(value) && value >= 1),
  limit: numeric(
    'a whole number, 1 or more, or Infinity',
    (value) => value === Infinity || (Number.isSafeInteger(value) && value >= 1),
  ),
  duration: numeric('milliseconds, 0 or more', (value) => value >= 0),
  lifetime: numeric('milliseconds above 0, or Infinity', (value) => value > 0),
  delay: numeric(`milliseconds, 0 to ${MAX_DELAY}`, (value) => value >= 0 && value <= MAX_DELAY),
  timeout: numeric(
    `milliseconds above 0, up to ${MAX_DELAY}, or Infinity`,
    (value) => value === Infinity || (value > 0 && value <= MAX_DELAY),
  ),
  signal: withMethods('an AbortSignal', 'addEventListener', 'throwIfAborted'),
}

export function isNameList(value: unknown): boolean {
  return (
    Array.isArray(value) && value.length > 0 && value.every(is.text.accepts) && new Set(value).size === value.length
  )
}

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value)
}

export function isPlainObject(value: unknown): value is Record<string, unknown> {
  if (typeof value !== 'object' || value === null) return false
  const prototype = Object.getPrototypeOf(value)
  // The last test admits the objects of another realm, such as a test runner's sandbox.
  return prototype === Object.prototype || prototype === null || Object.getPrototypeOf(prototype) === null
}

export function invalidOption(owner: string, problem: string): SidetableError {
  return new SidetableError('INVALID_OPTION', `${owner}: ${problem}`)
}

/** Refuses one argument or option. `owner` is what the user called, such as `remoteTable "profiles"`. */
export function checkValue(owner: string, name: string, value: unknown, { expected, accepts }: Rule): void {
  if (accepts(value)) return
  // Only short words are echoed: a misplaced string may be a URL or a token.
  const harmless = typeof value === 'number' || typeof value === 'boolean'
  const word = typeof value === 'string' && /^[\w-]{0,12}$/.test(value)
  const got = harmless ? String(value) : word ? JSON.stringify(value) : kindOf(value)
  throw invalidOption(owner, `${name} must be ${expected}, but got ${got}`)
}

/** Refuses unknown, missing and impossible options. `path` names a nested group, such as `retry`. */
export function checkOptions(owner: string, options: unknown, rules: Record<string, Rule>, path = ''): void {
  checkValue(owner, path || 'the options', options, is.object)
  const given = options as Record<string, unknown>
  const prefix = path && `${path}.`
  for (const name of Object.keys(given)) {
    if (Object.hasOwn(rules, name)) continue
    throw invalidOption(owner, `unknown option ${prefix}${name}; expected one of ${Object.keys(rules).join(', ')}`)
  }
  for (const [name, expectation] of Object.entries(rules)) {
    if (given[name] !== undefined || expectation.required) checkValue(owner, prefix + name, given[name], expectation)
  }
}

/** How errors refer to a call of `factory` with these options. */
export function ownerOf(factory: string, options: unknown): string {
  return isObject(options) && is.name.accepts(options.name) ? `${factory} "${options.name}"` : factory
}
