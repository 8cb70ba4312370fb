import { causeChain, messageOf, propertyOf, SidetableError } from '../../../table/errors.js'

const BAD_CERTIFICATE = /CERT|SELF_SIGNED|^UNABLE_TO_|^ERR_(TLS|SSL|OSSL)_/

/** It keeps none of the driver's errors, because they hold whole responses. */
export class KafkaFailure extends SidetableError {
  /** Kafka's name for it, such as `NOT_COORDINATOR`. */
  readonly refusal: string | undefined

  constructor(doing: string, error: unknown, retriable: boolean) {
    super('STREAM_FAILED', `Cannot ${doing}: ${describe(error)}`, { retriable })
    this.refusal = refusalOf(error)
  }
}

/** Whoever issues tokens can have an outage too. */
export class TokenUnavailable extends Error {}

export function repartitioned(topic: string, before: number, now: number): SidetableError {
  const problem = `The topic "${topic}" has ${now > before ? 'grown' : 'shrunk'} from ${before} partitions to ${now}`
  return new SidetableError('STREAM_FAILED', `${problem}; start the job again to read them`, { retriable: true })
}

/** The driver nests its errors both in causes and in lists. */
function linksOf(error: unknown): unknown[] {
  return causeChain(error).flatMap((link) => {
    const list = propertyOf(link, 'errors')
    return [link, ...(Array.isArray(list) ? list.flatMap(linksOf) : [])]
  })
}

const refusalsIn = (error: unknown) => linksOf(error).filter((link) => propertyOf(link, 'apiId') !== undefined)

// A request that fails for one partition says only this of the others.
const isTelling = (refusal: unknown) => propertyOf(refusal, 'apiId') !== 'OPERATION_NOT_ATTEMPTED'
const isFinal = (refusal: unknown) => propertyOf(refusal, 'canRetry') === false

function mainRefusal(error: unknown): unknown {
  const telling = refusalsIn(error).filter(isTelling)
  return telling.find(isFinal) ?? telling[0]
}

/** Kafka's name for the error with which a broker answered, if it did. */
export function refusalOf(error: unknown): string | undefined {
  return error instanceof KafkaFailure ? error.refusal : (propertyOf(mainRefusal(error), 'apiId') as string | undefined)
}

/** An answer held records that this Node cannot unpack. */
export const lacksCodec = (error: unknown) => propertyOf(error, 'code') === 'PLT_KFK_UNSUPPORTED_COMPRESSION'

export function isPassing(error: unknown): boolean {
  const refusal = mainRefusal(error)
  if (refusal) return !isFinal(refusal)
  if (linksOf(error).some((link) => link instanceof TokenUnavailable)) return true
  const codes = linksOf(error).map((link) => String(propertyOf(link, 'code')))
  if (lacksCodec(error) || codes.some((code) => BAD_CERTIFICATE.test(code))) return false
  const login = codes.indexOf('PLT_KFK_AUTHENTICATION')
  return login < 0 || codes.includes('PLT_KFK_NETWORK', login)
}

function describe(error: unknown): string {
  if (lacksCodec(error) && messageOf(error).includes('zstd'))
    return 'its records are in zstd, which needs Node 22.15 or later'
  const refusal = mainRefusal(error)
  if (!refusal) return [...new Set(linksOf(error).map((link) => messageOf(link).replace(/\.$/, '')))].join(': ')
  const detail = propertyOf(refusal, 'serverErrorMessage') || messageOf(refusal)
  return `Kafka answered ${propertyOf(refusal, 'apiId')} (${messageOf(detail).replace(/\.$/, '')})`
}
