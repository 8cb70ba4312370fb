import type { Collection } from 'couchbase'
import { requireDriver } from '../../../table/driver.js'
import { propertyOf } from '../../../table/errors.js'
import { withMethods } from '../../../table/options.js'
import { type ClientSource, SharedClient } from '../client.js'
import { blame, misconfigured } from '../faults.js'

export const couchbase = requireDriver<typeof import('couchbase')>('couchbase', 'couchbase')

const isCollection = withMethods('a Couchbase Collection', 'get', 'upsert', 'mutateIn')

export function sharedCollection(source: ClientSource<Collection>): SharedClient<Collection> {
  return new SharedClient('couchbaseStore', source, isCollection, { dispose: ({ cluster }) => cluster.close() })
}

export const nameOf = (error: unknown) => String(propertyOf(error, 'name')).replace(/Error$/, '')

/** The SDK calls a timeout unambiguous only if the request was a read, or was never sent. */
const UNAPPLIED = new Set([
  'UnambiguousTimeout',
  'TemporaryFailure',
  'ServiceNotAvailable',
  'RateLimited',
  'DocumentLocked',
  'DurabilityImpossible',
  'DurableWriteInProgress',
  'DurableWriteReCommitInProgress',
])

const SETUP_FAULTS = new Set([
  'AuthenticationFailure',
  'BucketNotFound',
  'ScopeNotFound',
  'CollectionNotFound',
  'DurabilityLevelNotAvailable',
  'FeatureNotAvailable',
  'UnsupportedOperation',
])

const REQUEST_FAULTS = /^(Path|Value|Document|Delta|NumberTooBig|CasMismatch|InvalidArgument|(En|De)codingFailure)/

/** Makes one call to the SDK. An error that is not known may have come after the write, so it is ambiguous. */
export async function ask<T>(call: () => Promise<T>): Promise<T> {
  try {
    return await call()
  } catch (error) {
    const name = nameOf(error)
    if (SETUP_FAULTS.has(name)) throw misconfigured(error)
    throw blame(error, UNAPPLIED.has(name) ? 'unapplied' : REQUEST_FAULTS.test(name) ? 'final' : 'ambiguous')
  }
}

/** For `catch`: gives undefined for the error called `name`. */
export function unless(name: string): (error: unknown) => undefined {
  return (error) => {
    if (nameOf(error) !== name) throw error
  }
}
