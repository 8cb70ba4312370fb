import { isRetriable } from '../../../remote/stores/faults.js'
import { exchange } from '../../../remote/stores/http/exchange.js'
import { httpSettings } from '../../../remote/stores/http/options.js'
import { messageOf, propertyOf } from '../../../table/errors.js'
import { UsageError } from '../../errors.js'
import { formatDuration } from '../../format.js'
import { OWN_COPY } from '../../installation.js'
import { conceal, note } from '../../terminal.js'
import { type Address, withVariables } from './address.js'
import { type Connect, recordOfJson } from './store.js'

const MISSING = [204, 404, 410]
/** How services refuse a key that is not of the form that they expect. */
const BAD_KEY = new Set<unknown>([400, 422])
/** A wait that would be taken for a hang. */
const LONG_PAUSE = 10_000
const SECRET_NAME = /auth|key|token|secret|cookie|pass/i

/** Not `httpStore` itself, whose records have lost the digits of long numbers. */
export const connect: Connect = async (address, flags) => {
  const given = (flags.header ?? []).map(headerOf)
  const { url, headersFor, maxResponseSize } = settingsOf(address, given)
  const headers = await headersFor(url, {})
  const expected = [...MISSING, ...(flags.missStatus ?? [])]
  const request = { method: 'GET', headers, expected, maxResponseSize, isBulk: false } as const
  let toldAt = -Infinity

  function failed(error: Error): never {
    const pause = Number(propertyOf(error, 'retryAfter'))
    if (pause >= LONG_PAUSE && performance.now() - toldAt >= LONG_PAUSE) {
      toldAt = performance.now()
      note(`sidetable: ${address.name} asks for a pause of ${formatDuration(pause)}`)
    }
    throw withRemedy(error)
  }

  return {
    identity: undefined,
    credentials: [address.text, given.toSorted()],
    read: {
      isRetriable,
      async get(key, { signal }) {
        const { ok, status, text } = await exchange({ ...request, url: url.forKey(key), signal }).catch(failed)
        if (MISSING.includes(status)) return undefined
        return ok ? recordOfJson(text) : String(status)
      },
    },
  }
}

function withRemedy(error: Error): Error {
  const status = propertyOf(error, 'status')
  if (BAD_KEY.has(status)) error.message += `; if that means no match, give --miss-status ${status}`
  if (status === 429) error.message += '; give a lower --rate'
  return error
}

function headerOf(line: string): [name: string, value: string] {
  const [, name, written] = /^\s*([\w!#$%&'*+.^`|~-]+)\s*:(.*)$/s.exec(line) ?? []
  if (!name || written === undefined) throw new UsageError("--header must be written as 'Name: value'")
  const value = withVariables(written, '--header').trim()
  if (SECRET_NAME.test(name)) conceal(value)
  return [name.toLowerCase(), value]
}

function settingsOf({ text, host }: Address, given: [string, string][]) {
  const places = text.match(/\{[^{}]*\}/g) ?? []
  if (places.length === 0 || places.some((place) => place !== '{key}') || host.includes('{')) {
    throw new UsageError('--table must have {key} in its path or query, and nothing else in braces but {env:NAME}')
  }
  const repeated = new Map<string, string>()
  for (const [name, value] of given) repeated.set(name, repeated.has(name) ? `${repeated.get(name)}, ${value}` : value)
  const headers = { 'user-agent': `sidetable/${OWN_COPY.version}`, ...Object.fromEntries(repeated) }
  try {
    return httpSettings({ url: text, headers })
  } catch (error) {
    throw new UsageError(messageOf(error).replace('httpStore: url', '--table').replace('httpStore', '--header'))
  }
}
