import { scryptSync } from 'node:crypto'
import type { Registry } from 'prom-client'
import {
  cachingTable,
  levelTable,
  openTable,
  type ReadableCachingTable,
  type ReadableTable,
  remoteTable,
  type TableDescriptor,
} from '../../../index.js'
import { parseExact } from '../../../streams/file/json-number.js'
import type { Awaitable } from '../../../table/awaitable.js'
import { messageOf, propertyOf, showKey } from '../../../table/errors.js'
import { UsageError } from '../../errors.js'
import { formatCount } from '../../format.js'
import { logger } from '../../terminal.js'
import type { Row } from '../fields.js'
import type { JoinFlags } from '../flags.js'
import type { Address } from './address.js'
import type { RemoteLookup } from './lookup.js'
import { ENTRY_SIZE, MEMORY_BUDGET } from './spilling-map.js'
import { type Connect, type Store, statusOf } from './store.js'

const API_RATE = 10
const API_TTL = 7 * 86_400_000
const MAX_IN_MEMORY = 100_000
const MAX_ROWS_AHEAD = 2048

interface Setting {
  readonly address: Address
  readonly isApi: boolean
  readonly flags: JoinFlags
  readonly registry: Registry
}

type Texts = TableDescriptor<ReadableTable<string, string> | ReadableCachingTable<string, string>>

const reasonOf = (error: unknown) => messageOf(error).replace(/^Table "[^"]*": /, '')

/** Puts a rate limit, retries and a cache in front of a store. */
export async function openRemoteLookup(connect: Connect, setting: Setting): Promise<RemoteLookup> {
  const { address, isApi, flags, registry } = setting
  const { rate = isApi ? API_RATE : Infinity, concurrency = 4, retries = 5, timeout = 30_000 } = flags
  const store = await connect(address, flags, timeout).catch((cause) => {
    throw cause instanceof UsageError ? cause : new Error(`Cannot use ${address.name}: ${reasonOf(cause)}`, { cause })
  })
  const identity = identityOf(store, setting)
  let asked = 0
  const source = remoteTable<string, string>({
    name: 'source',
    read: counting(store.read, (keys) => {
      asked += keys
    }),
    ...(isApi && { batch: false }),
    ...(rate !== Infinity && { rateLimit: { read: rate } }),
    retry: { attempts: retries + 1, delay: 250, jitter: 100 },
    maxConcurrency: concurrency,
    timeout,
  })
  const options = { stateDir: flags.stateDir, registry, logger }
  const table = await openTable(cached(source, identity, setting), options)
  let impossible: { count: number; first: string } | undefined

  async function recordOf(key: string): Promise<Row | undefined> {
    const text = await table.get(key)
    const status = statusOf(text)
    if (status === undefined) return text === undefined ? undefined : (parseExact(text) as Row)
    if (flags.missStatus?.includes(status) || !('invalidate' in table)) return undefined
    await table.invalidate(key)
    return recordOf(key)
  }

  function failed(key: string, cause: unknown): undefined {
    if (propertyOf(cause, 'code') !== 'INVALID_KEY') {
      throw new Error(`Cannot look up ${showKey(key)} in ${address.name}: ${reasonOf(cause)}`, { cause })
    }
    impossible ??= { count: 0, first: showKey(key) }
    impossible.count++
  }

  return {
    isRemote: true,
    name: address.name,
    key: store.key ?? flags.on.key,
    fields: store.fields,
    identity,
    // About a second's work, because a commit or a stop waits for all of them.
    rowsAhead: Math.min(MAX_ROWS_AHEAD, Math.max(2, Math.ceil(rate)), isApi ? concurrency * 16 : Infinity),
    find: (key) => recordOf(key).catch((cause) => failed(key, cause)),
    asked: () => asked,
    warnings() {
      const own = store.warnings?.() ?? []
      if (!impossible) return own
      const rows = formatCount(impossible.count, 'row')
      return [...own, `${rows} had a key that ${address.name} cannot be asked for, such as ${impossible.first}`]
    },
    close: () => table.close(),
  }
}

/** Tells of the keys of each call that the store has answered. */
function counting({ get, getAll, ...rest }: Store['read'], count: (keys: number) => void): Store['read'] {
  const counted = async <T>(keys: number, pending: Awaitable<T>): Promise<T> => {
    const answer = await pending
    count(keys)
    return answer
  }
  return {
    ...rest,
    ...(get && { get: (key, call) => counted(1, get(key, call)) }),
    ...(getAll && { getAll: (keys, call) => counted(keys.length, getAll(keys, call)) }),
  }
}

/** A slow hash, so that the state directory is no help in guessing a secret. */
function identityOf(store: Store, { address, flags }: Setting): string {
  if (flags.stateDir === undefined) return ''
  const credentials = flags.account === undefined ? store.credentials : [address.anonymous, flags.account]
  return scryptSync(JSON.stringify([address.name, store.identity, credentials]), 'sidetable join', 16).toString('hex')
}

function cached(source: Texts, identity: string, { isApi, flags }: Setting): Texts {
  const { cacheTtl: ttl = isApi ? API_TTL : Infinity, cacheSize = 1_000_000 } = flags
  if (ttl === 0) return source
  // A database is cheap to ask, and its rows are expected to be today's.
  const outlivesRun = flags.stateDir !== undefined && (isApi || flags.cacheTtl !== undefined)
  return cachingTable({
    source,
    ttl,
    missingTtl: ttl,
    max: Math.min(cacheSize, MAX_IN_MEMORY),
    maxSize: Math.ceil(MEMORY_BUDGET),
    sizeOf: (text, key) => text.length + key.length + ENTRY_SIZE,
    ...(outlivesRun && { cache: levelTable({ name: `join-cache-${identity}`, cacheSize: 0 }), cacheMax: cacheSize }),
  })
}
