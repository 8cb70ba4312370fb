import type { Collection } from 'couchbase'
import { RecordNotFoundError, SidetableError, showKey } from '../../../table/errors.js'
import type { Key } from '../../../table/keys.js'
import { checkOptions, is, oneOf, required, rule } from '../../../table/options.js'
import { isSerde, type Serde } from '../../../table/serdes.js'
import type { ClientSource } from '../client.js'
import { isRetriable } from '../faults.js'
import { checkJsonPatch } from '../json.js'
import { KEY_TEXT_RULES, type KeyTextOptions, keyTexts } from '../key-text.js'
import { Outcomes, type RemoteStore, withoutPayload } from '../store.js'
import { fromDocument, toDocument, transcoder } from './documents.js'
import { patchDocument } from './patches.js'
import { ask, couchbase, nameOf, sharedCollection, unless } from './sdk.js'

const { Majority, MajorityAndPersistOnMaster, PersistToMajority } = couchbase.DurabilityLevel
const DURABILITIES = {
  majority: Majority,
  majorityAndPersistActive: MajorityAndPersistOnMaster,
  persistToMajority: PersistToMajority,
}

export interface CouchbaseStoreOptions<K, V> extends KeyTextOptions<K> {
  /** How long a document lives after it was put, rounded up to seconds. An update keeps the time that is left. */
  ttl?: number
  /** False for a server before 7.0, which cannot keep an expiry. An update then starts `ttl` anew. */
  preserveExpiry?: boolean
  durability?: keyof typeof DURABILITIES
  /** Stores values as binary documents of its bytes. Such a store has no updates. */
  valueSerde?: Serde<V>
}

/** The SDK takes a longer time for a mistaken timestamp. */
const MAX_TTL = 50 * 365 * 86_400_000

const RULES = {
  ...KEY_TEXT_RULES,
  ttl: rule('milliseconds above 0, up to 50 years, or Infinity', (ttl) => {
    return is.lifetime.accepts(ttl) && (ttl === Infinity || Number(ttl) <= MAX_TTL)
  }),
  preserveExpiry: is.boolean,
  durability: oneOf(...Object.keys(DURABILITIES)),
  valueSerde: isSerde,
}

const INCREMENT_RULES = { key: required(rule('a key', (key) => key !== undefined && key !== null)), by: is.count }

/** Records as the documents of a Couchbase collection. */
export function couchbaseStore<K extends Key = string, V = unknown>(
  source: ClientSource<Collection>,
  options: CouchbaseStoreOptions<K, V> = {},
): RemoteStore<K, V> {
  const collection = sharedCollection(source)
  checkOptions('couchbaseStore', options, RULES)
  const { ttl = Infinity, preserveExpiry = true, durability, valueSerde } = options
  const durable = { durabilityLevel: durability && DURABILITIES[durability] }
  // The SDK turns 30 days or more into the point in time that the server expects.
  const fresh = { ...durable, expiry: ttl === Infinity ? undefined : Math.ceil(ttl / 1000) }
  const updating = preserveExpiry ? { ...durable, preserveExpiry } : fresh
  const textOf = keyTexts(options)

  function idOf(key: K): string {
    const [id, { name, scope }] = [textOf(key), collection.current]
    // In any collection but the default one, the server keeps room for the collection's number.
    const limit = [name, scope.name].every((part) => part === '' || part === '_default') ? 250 : 246
    const size = Buffer.byteLength(id)
    if (size > 0 && size <= limit) return id
    throw new SidetableError('INVALID_KEY', `a key must be 1 to ${limit} bytes with its prefix, but is ${size}`)
  }

  /** Couchbase has no bulk requests, but the SDK pipelines concurrent ones. */
  async function each<X, R = never>(
    entries: readonly (readonly [K, X])[],
    request: (id: string, payload: X) => Promise<R | undefined>,
  ): Promise<Outcomes<K, R>> {
    const outcomes = new Outcomes<K, R>()
    const run = async ([key, payload]: readonly [K, X]) => {
      try {
        const record = await request(idOf(key), payload)
        if (record !== undefined) outcomes.set(key, record)
      } catch (error) {
        outcomes.fail(key, error)
      }
    }
    await Promise.all(entries.map(run))
    return outcomes
  }

  async function get(id: string): Promise<V | undefined> {
    const found = await ask(() => collection.current.get(id, { transcoder })).catch(unless('DocumentNotFound'))
    return found && fromDocument(found.content, valueSerde)
  }

  async function store(method: 'upsert' | 'insert', id: string, value: V): Promise<undefined> {
    const document = toDocument(value, valueSerde)
    await ask(() => collection.current[method](id, document, { ...fresh, transcoder }))
  }

  async function remove(id: string): Promise<undefined> {
    await ask(() => collection.current.remove(id, durable)).catch(unless('DocumentNotFound'))
  }

  async function update(id: string, patch: unknown, signal: AbortSignal): Promise<undefined> {
    checkJsonPatch(patch)
    await patchDocument(collection.current, id, patch, updating, signal).catch((error) => {
      throw nameOf(error) === 'DocumentNotFound' ? new RecordNotFoundError() : error
    })
  }

  async function write(operation: string, args: unknown): Promise<number> {
    if (operation !== 'increment') {
      throw new SidetableError('UNSUPPORTED', `the only operation is "increment", but got ${showKey(operation)}`)
    }
    checkOptions('increment', args, INCREMENT_RULES)
    const { key, by = 1 } = args as { key: K; by?: number }
    const id = idOf(key)
    return (await ask(() => collection.current.binary().increment(id, by, { ...fresh, initial: by }))).value
  }

  return {
    init: () => collection.acquire(),
    close: () => collection.release(),
    isRetriable,
    getAll: (keys) => each(withoutPayload(keys), get),
    putAll: (entries) => each(entries, (id, value) => store('upsert', id, value)),
    deleteAll: (keys) => each(withoutPayload(keys), remove),
    insert: (key, value) => store('insert', idOf(key), value).catch(unless('DocumentExists')),
    ...(!valueSerde && { updateAll: (entries, call) => each(entries, (id, patch) => update(id, patch, call.signal)) }),
    write,
  }
}
