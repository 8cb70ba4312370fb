import { isIterable } from '../../../table/bulk.js'
import { kindOf, RecordNotFoundError, SidetableError, showKey } from '../../../table/errors.js'
import type { Key } from '../../../table/keys.js'
import { isPlainObject } from '../../../table/options.js'
import { badResponse } from '../../answers.js'
import type { Call } from '../../functions.js'
import { beforeWriting, isRetriable } from '../faults.js'
import { checkJsonPatch, fromJson, patchJson, toJson } from '../json.js'
import { oneKindOfKey } from '../key-text.js'
import { Outcomes, type RemoteStore, withoutPayload } from '../store.js'
import { untilSwapped } from '../swap.js'
import { type Exchange, exchange } from './exchange.js'
import { type HttpStoreOptions, httpSettings } from './options.js'
import { escapeKey, type UrlTemplate } from './url-template.js'

const MISSING = [404, 410]
const PRECONDITION_FAILED = 412
const SINGLE_READS_AT_ONCE = 8

interface Particulars {
  readonly body?: string
  readonly headers?: Record<string, string>
  readonly expected?: readonly number[]
}

/** Records as JSON resources of an HTTP service. */
export function httpStore<K extends Key = string, V = unknown>(options: HttpStoreOptions<V>): RemoteStore<K, V> {
  const { url, bulkUrl, entries = fieldsOfBody, updates, maxResponseSize, headersFor } = httpSettings(options)
  const checkKind = oneKindOfKey()

  async function send(
    method: Exchange['method'],
    template: UrlTemplate,
    url: string,
    { signal }: Call,
    more: Particulars,
  ) {
    const { body, expected = [] } = more
    const type = body === undefined ? undefined : { 'content-type': 'application/json' }
    const headers = await headersFor(template, { ...type, ...more.headers })
    return exchange({ method, url, headers, body, signal, expected, maxResponseSize, isBulk: template === bulkUrl })
  }

  function sendFor(method: Exchange['method'], key: K, call: Call, more: Particulars) {
    const address = url.forKey(key)
    checkKind(key)
    return send(method, url, address, call, more)
  }

  async function get(key: K, call: Call): Promise<V | undefined> {
    const { ok, status, text } = await sendFor('GET', key, call, { expected: MISSING })
    return ok && status !== 204 ? fromJson<V>(text) : undefined
  }

  async function getEach(waiting: { key: K }[], outcomes: Outcomes<K, V | null | undefined>, call: Call) {
    const shared = waiting.values()
    const work = async () => {
      for (const { key } of shared) {
        await get(key, call).then(
          (record) => outcomes.set(key, record),
          (error) => outcomes.fail(key, error),
        )
      }
    }
    await Promise.all(waiting.slice(0, SINGLE_READS_AT_ONCE).map(work))
  }

  async function getAll(template: UrlTemplate, keys: K[], call: Call): Promise<Outcomes<K, V | null | undefined>> {
    const outcomes = new Outcomes<K, V | null | undefined>()
    const all = outcomes.prepare(withoutPayload(keys), (key) => {
      const escaped = escapeKey(key)
      checkKind(key)
      return { key, escaped }
    })
    // Most services decode a list before they split it, and would not find a key with a comma.
    const goesAlone = ({ key }: { key: K }) => template.names.length > 0 && String(key).includes(',')
    await getEach(all.filter(goesAlone), outcomes, call)
    const asked = all.filter((item) => !goesAlone(item))
    if (asked.length === 0) return outcomes
    const address = template.fill(() => asked.map(({ escaped }) => escaped).join())
    const list = () => JSON.stringify(asked.map(({ key }) => (typeof key === 'bigint' ? String(key) : key)))
    const { text } = await (template.names.length > 0
      ? send('GET', template, address, call, {})
      : send('POST', template, address, call, { body: list() }))
    // By text, because the fields of a JSON object cannot be numbers.
    const byText = new Map(asked.map(({ key }) => [String(key), key]))
    const found = entries(fromJson<never>(text))
    if (!isIterable(found))
      throw badResponse(`bulk.entries must give a list of [key, record], but gave ${kindOf(found)}`)
    for (const [name, record] of found) {
      const key = byText.get(String(name))
      if (key === undefined) throw badResponse(`the bulk answer has the key ${showKey(name)}, which was not asked for`)
      outcomes.set(key, record as V)
    }
    return outcomes
  }

  async function sendPatch(key: K, patch: unknown, call: Call): Promise<void> {
    const { ok } = await sendFor('PATCH', key, call, { body: toJson(patch), expected: MISSING })
    if (!ok) throw new RecordNotFoundError(key)
  }

  function swap(key: K, patch: unknown, call: Call): Promise<void> {
    checkJsonPatch(patch)
    return untilSwapped(call.signal, async () => {
      // Compression would make the ETag a weak one, or another's.
      const reading = { expected: MISSING, headers: { 'accept-encoding': 'identity', 'cache-control': 'no-cache' } }
      const { ok, status, etag, text } = await sendFor('GET', key, call, reading).catch(beforeWriting)
      if (!ok || status === 204) throw new RecordNotFoundError(key)
      if (!etag || etag.startsWith('W/')) {
        throw new SidetableError('UNSUPPORTED', "an update needs a strong ETag from the service, or updates: 'patch'")
      }
      const expected = [PRECONDITION_FAILED, ...MISSING]
      return (
        await sendFor('PUT', key, call, { body: patchJson(text, patch), headers: { 'if-match': etag }, expected })
      ).ok
    })
  }

  return {
    isRetriable,
    get,
    ...(bulkUrl && { getAll: (keys, call) => getAll(bulkUrl, keys, call) }),
    put: (key, value, call) => sendFor('PUT', key, call, { body: toJson(value) }),
    insert: (key, value, call) =>
      sendFor('PUT', key, call, {
        body: toJson(value),
        headers: { 'if-none-match': '*' },
        expected: [PRECONDITION_FAILED],
      }),
    update: updates === 'patch' ? sendPatch : swap,
    delete: (key, call) => sendFor('DELETE', key, call, { expected: MISSING }),
  }
}

function fieldsOfBody(body: unknown): [string, unknown][] {
  if (isPlainObject(body)) return Object.entries(body)
  throw badResponse(`the bulk answer is ${kindOf(body)}, not an object with a field for each key; give bulk.entries`)
}
