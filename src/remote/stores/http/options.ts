import type { Awaitable } from '../../../table/awaitable.js'
import { showKey } from '../../../table/errors.js'
import { checkOptions, checkValue, either, invalidOption, is, oneOf, required } from '../../../table/options.js'
import { UrlTemplate } from './url-template.js'

type HeaderFields = Readonly<Record<string, string>>

export interface HttpStoreOptions<V> {
  /** Has `{key}` in its path or query, or for the parts of an array or object key, `{0}` or `{name}`. */
  url: string
  /** A function is called for every request, so it can renew a token. */
  headers?: HeaderFields | (() => Awaitable<HeaderFields>)
  /** An endpoint that reads many keys at once. */
  bulk?: {
    /** With `{keys}`, it gets a GET with the keys between commas. Without, it gets a POST of a JSON array. */
    url: string
    /** Finds the keys and records in the answer. The default takes an object with a field for each key. */
    entries?(body: never): Iterable<readonly [key: unknown, record: V | null | undefined]>
  }
  /** `'etag'`, the default, reads the record and puts it back with If-Match. `'patch'` sends the update in a PATCH. */
  updates?: 'etag' | 'patch'
  /** In bytes, after decompression. Defaults to 16 MiB. */
  maxResponseSize?: number
}

const RULES = {
  url: required(is.text),
  headers: either(is.object, is.function),
  bulk: is.object,
  updates: oneOf('etag', 'patch'),
  maxResponseSize: is.count,
}

export function httpSettings<V>(options: HttpStoreOptions<V>) {
  checkOptions('httpStore', options, RULES)
  const { headers = {}, bulk, updates = 'etag', maxResponseSize = 16 * 2 ** 20 } = options
  const url = new UrlTemplate('url', options.url)
  if (url.names.length === 0) throw invalidOption('httpStore', 'url must have a place for the key, such as {key}')
  if (bulk) checkOptions('httpStore', bulk, { url: required(is.text), entries: is.function }, 'bulk')
  const bulkUrl = bulk && new UrlTemplate('bulk.url', bulk.url)
  if (bulkUrl?.names.some((name) => name !== 'keys')) throw invalidOption('httpStore', 'bulk.url may have only {keys}')
  if (typeof headers !== 'function') toHeaders(headers)

  async function headersFor({ credentials }: UrlTemplate, own: HeaderFields): Promise<Headers> {
    const given = typeof headers === 'function' ? await headers() : headers
    checkValue('httpStore', 'the result of headers', given, is.object)
    const basic =
      credentials === undefined ? {} : { authorization: `Basic ${Buffer.from(credentials).toString('base64')}` }
    return toHeaders({ accept: 'application/json', ...basic }, given, own)
  }

  return { url, bulkUrl, entries: bulk?.entries, updates, maxResponseSize, headersFor }
}

function toHeaders(...layers: Readonly<Record<string, unknown>>[]): Headers {
  const headers = new Headers()
  for (const [name, value] of layers.flatMap(Object.entries)) {
    try {
      if (typeof value !== 'string') throw new TypeError()
      headers.set(name, value)
    } catch {
      // The original error would quote the value.
      throw invalidOption(
        'httpStore',
        `the header ${showKey(name.split(':')[0])} must have a plain name and one line of text`,
      )
    }
  }
  return headers
}
