import { unescape as percentDecode } from 'node:querystring'
import { couchbaseStore } from '../../../couchbase.js'
import { serdes } from '../../../index.js'
import { couchbase } from '../../../remote/stores/couchbase/sdk.js'
import { messageOf } from '../../../table/errors.js'
import { UsageError } from '../../errors.js'
import { type Connect, recordOfText, textOf } from './store.js'

export const connect: Connect = async (address, _flags, timeout) => {
  const place = address.path.split('/').filter(Boolean).map(percentDecode)
  const [bucket, scope, collection] = place
  if (!bucket || (place.length !== 1 && place.length !== 3)) {
    throw new UsageError(
      '--table must be written as couchbase://user:password@host/bucket, or /bucket/scope/collection',
    )
  }
  const { username, password } = address
  const prefix = address.parameter('prefix') ?? ''
  const timeouts = { kvTimeout: timeout, connectTimeout: timeout, bootstrapTimeout: timeout }
  const cluster = await couchbase.connect(address.name + address.queryWithout('prefix'), {
    username,
    password,
    timeouts,
  })
  // `bucket` only prints that it failed, and a get may then wait for its whole timeout.
  const refusal = await new Promise<unknown>((resolve) => cluster.conn.openBucket(bucket, resolve))
  if (refusal) {
    await cluster.close()
    throw new Error(`its bucket "${bucket}" cannot be opened: ${messageOf(refusal).replaceAll('_', ' ')}`)
  }
  const opened = cluster.bucket(bucket)
  const documents = scope && collection ? opened.scope(scope).collection(collection) : opened.defaultCollection()
  const valueSerde = { encode: serdes.string.encode, decode: (bytes: Uint8Array) => recordOfText(textOf(bytes)) }
  const read = couchbaseStore<string, string | undefined>(() => documents, { prefix, valueSerde })
  return { read, identity: [place, prefix], credentials: username }
}
