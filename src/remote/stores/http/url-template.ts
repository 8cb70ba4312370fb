import { unescape as percentDecode } from 'node:querystring'
import { kindOf, SidetableError, showKey } from '../../../table/errors.js'
import { invalidOption, isPlainObject } from '../../../table/options.js'

const PLACEHOLDER = /\{([^{}]+)\}/g
const URL_PARTS = /^(https?:\/\/[^/?#\\]+)([^?#]*)(\?[^#]*)?$/i

const invalid = (problem: string) => new SidetableError('INVALID_KEY', problem)

/** A URL with places for a key. Whatever the key, the result has the same host, and a path of the same depth. */
export class UrlTemplate {
  readonly names: readonly string[]
  /** For an Authorization header, because fetch refuses a URL with a user in it. */
  readonly credentials: string | undefined
  readonly #origin: string
  readonly #segments: readonly string[]
  readonly #query: string

  constructor(option: string, template: string) {
    const [, start = '', path = '', query = ''] = URL_PARTS.exec(template) ?? []
    if (/[{}]/.test(start) || !URL.canParse(start)) {
      throw invalidOption('httpStore', `${option} must be an http or https URL, with {…} only in its path and query`)
    }
    const { origin, username, password } = new URL(start)
    this.names = Array.from(template.matchAll(PLACEHOLDER), ([, name = '']) => name)
    this.credentials = username || password ? percentDecode(`${username}:${password}`) : undefined
    this.#origin = origin
    this.#segments = path.split(/[/\\]/)
    this.#query = query
  }

  /** `escaped` gives the text for a placeholder, escaped already. */
  fill(escaped: (name: string) => string): string {
    const fill = (text: string) => text.replace(PLACEHOLDER, (_, name) => escaped(name))
    const segments = this.#segments.map((segment) => {
      const filled = fill(segment)
      // No escaping helps: a URL parser takes %2e%2e for .. too.
      if (filled === segment || !/^(\.|%2e){0,2}$/i.test(filled)) return filled
      throw invalid(`${showKey(filled)} cannot be part of a URL's path; put the key in the query`)
    })
    return this.#origin + segments.join('/') + fill(this.#query)
  }

  /** `{key}` is the key, and for an array or object, `{0}` or `{name}` is that part of it. */
  forKey(key: unknown): string {
    if (typeof key !== 'object') return this.fill((name) => escapeKey(name === 'key' ? key : missing(key, name)))
    const parts = (Array.isArray(key) || isPlainObject(key) ? key : escapeKey(key)) as Record<string, unknown>
    const unused = Object.keys(parts).find((name) => !this.names.includes(name))
    if (unused !== undefined) throw invalid(`the url has no {${unused}} for that part of the key`)
    return this.fill((name) => escapeKey(Object.hasOwn(parts, name) ? parts[name] : missing(key, name)))
  }
}

function missing(key: unknown, name: string): never {
  throw invalid(`the url has {${name}}, but the key ${showKey(key)} has no such part`)
}

export function escapeKey(part: unknown): string {
  if (typeof part === 'object') throw invalid(`${kindOf(part)} cannot be written into a URL`)
  if (!String(part).isWellFormed()) throw invalid('a key may not hold a lone surrogate')
  return encodeURIComponent(String(part))
}
