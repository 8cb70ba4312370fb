import { ignore } from '../../../table/awaitable.js'
import { causeChain, messageOf, propertyOf } from '../../../table/errors.js'
import { badResponse } from '../../answers.js'
import { blame, misconfigured } from '../faults.js'

export interface Exchange {
  readonly method: 'GET' | 'PUT' | 'PATCH' | 'POST' | 'DELETE'
  readonly url: string
  readonly headers: Headers
  readonly body?: string | undefined
  readonly signal: AbortSignal
  /** The statuses beside 2xx that the caller knows what to do with. */
  readonly expected: readonly number[]
  readonly maxResponseSize: number
  /** True if the URL is no record's own, so that no key is to blame when it is gone or has moved. */
  readonly isBulk: boolean
}

export interface Answer {
  readonly ok: boolean
  readonly status: number
  readonly etag: string | null
  /** Read only for a successful GET or POST. */
  readonly text: string
}

const NEVER_SENT = new Set<unknown>(['ECONNREFUSED', 'ENOTFOUND', 'EAI_AGAIN', 'UND_ERR_CONNECT_TIMEOUT'])
const BAD_CERTIFICATE = /CERT|UNABLE_TO_VERIFY/
const utf8 = new TextDecoder('utf-8', { fatal: true })

/** One request. Its errors name only the host, because the rest of a URL may hold a secret. */
export async function exchange({ url, expected, maxResponseSize, isBulk, ...request }: Exchange): Promise<Answer> {
  const { method } = request
  const what = `${method} to ${new URL(url).host}`
  const broken = (error: unknown): never => {
    throw request.signal.aborted ? request.signal.reason : networkError(what, error)
  }
  // A redirect could take the headers to another host, and the key to another path.
  const response = await fetch(url, { ...request, redirect: 'manual' }).catch(broken)
  const { ok, status, headers } = response
  // Read in any case, so that the connection can be used again.
  const reading = readUpTo(maxResponseSize, response)
  if (!ok || (method !== 'GET' && method !== 'POST')) {
    await reading.catch(ignore)
    if (ok || expected.includes(status)) return { ok, status, etag: null, text: '' }
    throw statusError(what, response, isBulk)
  }
  const bytes = await reading.catch(broken)
  if (!bytes) throw badResponse(`the answer to ${what} is larger than maxResponseSize, ${maxResponseSize} bytes`)
  try {
    return { ok, status, etag: headers.get('etag'), text: utf8.decode(bytes) }
  } catch {
    throw badResponse(`the answer to ${what} is not valid UTF-8`)
  }
}

/** Counts the bytes after decompression. Undefined if there are too many. */
async function readUpTo(limit: number, { body }: Response): Promise<Buffer | undefined> {
  const chunks: Uint8Array[] = []
  let size = 0
  for await (const chunk of body ?? []) {
    size += chunk.length
    if (size > limit) return undefined
    chunks.push(chunk)
  }
  return Buffer.concat(chunks)
}

function networkError(what: string, thrown: unknown): Error {
  const chain = causeChain(thrown)
  const code = chain.map((link) => propertyOf(link, 'code')).find((found) => typeof found === 'string')
  const error = Object.assign(new Error(`${what} failed: ${messageOf(chain.at(-1))}`), { code })
  if (BAD_CERTIFICATE.test(code ?? '')) return misconfigured(error)
  return blame(error, NEVER_SENT.has(code) ? 'unapplied' : 'ambiguous')
}

function statusError(what: string, { status, headers }: Response, isBulk: boolean): Error {
  const isRedirect = status >= 300 && status < 400
  const retryAfter = status === 429 || status === 503 ? retryAfterOf(headers) : undefined
  const message = `${what} was answered with ${status}${isRedirect ? ', and redirects are not followed' : ''}`
  const error = Object.assign(new Error(message), { status, retryAfter })
  if ([401, 405, 407, 501].includes(status)) return misconfigured(error)
  if (isBulk && (isRedirect || [404, 410, 414, 431].includes(status))) return misconfigured(error)
  // A bare 503 may come from a proxy that lost the server's answer.
  if (status === 429 || retryAfter !== undefined) return blame(error, 'unapplied')
  return blame(error, status >= 500 || status === 408 ? 'ambiguous' : 'final')
}

/** Seconds, or a date, which is set against the server's own clock where that is told. */
function retryAfterOf(headers: Headers): number | undefined {
  const value = headers.get('retry-after') ?? ''
  if (/^\d+(\.\d+)?$/.test(value)) return Number(value) * 1000
  const wait = /^[a-z]/i.test(value) ? dateOf(value) - (dateOf(headers.get('date') ?? '') || Date.now()) : Number.NaN
  return Number.isNaN(wait) ? undefined : Math.max(0, wait)
}

// HTTP's oldest form of date leaves out the zone, which Date would take to be the local one.
const dateOf = (text: string) => Date.parse(text.endsWith('GMT') ? text : `${text} GMT`)
