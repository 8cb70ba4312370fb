import { existsSync } from 'node:fs'
import type { Registry } from 'prom-client'
import { UsageError } from '../../errors.js'
import { flagOf, type JoinFlags } from '../flags.js'
import { Address, isAddress } from './address.js'
import { openFileLookup } from './file.js'
import type { Lookup } from './lookup.js'
import { openRemoteLookup } from './remote.js'
import type { Connect } from './store.js'

/** Imported when used, as each needs its driver. */
const STORES: [schemes: RegExp, load: () => Promise<{ connect: Connect }>][] = [
  [/^https?$/, () => import('./http.js')],
  [/^rediss?$/, () => import('./redis.js')],
  [/^postgres(ql)?$/, () => import('./postgres.js')],
  [/^couchbases?$/, () => import('./couchbase.js')],
]

const FOR_FILES = ['tableFormat', 'tableEncoding', 'tableDelimiter', 'tableHeaderLine'] as const
const FOR_HTTP = ['header', 'missStatus'] as const
const FOR_STORES = ['rate', 'concurrency', 'retries', 'timeout', 'cacheTtl', 'cacheSize', 'account'] as const

/** Checks `--table` and the flags that go with it, and gives the function that opens it. */
export function tableOpener(flags: JoinFlags): (registry: Registry) => Promise<Lookup> {
  const refuse = (names: readonly (keyof JoinFlags)[], kind: string) => {
    const given = names.find((name) => flags[name] !== undefined)
    if (given) throw new UsageError(`${flagOf(given)} is for a table that is ${kind}`)
  }
  const address = isAddress(flags.table) ? new Address(flags.table) : undefined
  // Not quoted as a missing file would be, because it may hold a secret.
  if (!address && flags.table.includes('{key}') && !existsSync(flags.table)) {
    throw new UsageError('--table has {key}, so it must begin with https:// or http://')
  }
  const isApi = address?.scheme.startsWith('http') ?? false
  if (!isApi) refuse(FOR_HTTP, 'an HTTP API')
  if (!address) {
    refuse(FOR_STORES, 'an API or a database')
    return () => openFileLookup(flags)
  }
  refuse(FOR_FILES, 'a file')
  const [, load] = STORES.find(([schemes]) => schemes.test(address.scheme)) ?? []
  if (load) return async (registry) => openRemoteLookup((await load()).connect, { address, isApi, flags, registry })
  const known = 'a file, or an http(s), redis(s), postgres or couchbase(s) address'
  throw new UsageError(`--table must be ${known}, but begins with ${address.scheme}://`)
}
