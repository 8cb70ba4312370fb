import type { Key } from '../../../table/keys.js'
import { checkOptions, is } from '../../../table/options.js'
import { isSerde, type Serde } from '../../../table/serdes.js'
import type { Call } from '../../functions.js'
import type { ClientSource } from '../client.js'
import { isRetriable } from '../faults.js'
import { fromJson, toJson } from '../json.js'
import { KEY_TEXT_RULES, type KeyTextOptions, keyTexts } from '../key-text.js'
import { Outcomes, type RemoteStore, withoutPayload } from '../store.js'
import { decodeWith, encodeWith } from '../value-serde.js'
import { type RedisClient, sharedRedis } from './client.js'
import { bySlot, script, send } from './commands.js'
import { applyPatches, stepsOf } from './patches.js'

export interface RedisStoreOptions<K, V> extends KeyTextOptions<K> {
  /** How long a record lives after it was put. An update keeps the time that is left. */
  ttl?: number
  /** Stores values as its bytes instead of as JSON. Such a store has no updates. */
  valueSerde?: Serde<V>
}

const RULES = { ...KEY_TEXT_RULES, ttl: is.lifetime, valueSerde: isSerde }

const setWithExpiry = script(
  "for index, key in ipairs(KEYS) do redis.call('SET', key, ARGV[index + 1], 'PX', ARGV[1]) end",
)

/** Records as JSON strings in Redis or Redis Cluster. */
export function redisStore<K extends Key = string, V = unknown>(
  source: ClientSource<RedisClient>,
  options: RedisStoreOptions<K, V> = {},
): RemoteStore<K, V> {
  const client = sharedRedis('redisStore', source)
  checkOptions('redisStore', options, RULES)
  const { ttl = Infinity, valueSerde } = options
  const life = ttl === Infinity ? undefined : Math.ceil(ttl)
  const nameOf = keyTexts(options)
  const encode = (value: V) => (valueSerde ? encodeWith(valueSerde, value) : toJson(value))
  const decode = (reply: unknown) =>
    valueSerde ? decodeWith(valueSerde, reply as Buffer) : fromJson<V>(reply as string)

  /** Sends one command for each slot, all at once. `command` may give a result for each key, which `read` reads. */
  async function inBulk<X, P, R = never>(
    entries: readonly (readonly [K, X])[],
    call: Call,
    prepare: (payload: X) => P,
    command: (redis: RedisClient, names: string[], payloads: P[], call: Call) => Promise<unknown>,
    read?: (reply: unknown) => R | Error,
  ): Promise<Outcomes<K, R>> {
    const outcomes = new Outcomes<K, R>()
    const items = outcomes.prepare(entries, (key, payload) => ({ key, name: nameOf(key), payload: prepare(payload) }))
    const groups = bySlot(client.current, items)
    const run = async (group: typeof items) => {
      const [names, payloads] = [group.map(({ name }) => name), group.map(({ payload }) => payload)]
      try {
        const replies = (await command(client.current, names, payloads, call)) as unknown[]
        if (read) outcomes.record(group, replies, read)
      } catch (error) {
        if (group.length === entries.length) throw error
        for (const { key } of group) outcomes.fail(key, error)
      }
    }
    await Promise.all(groups.map(run))
    return outcomes
  }

  const nothing = () => undefined
  const mget = (redis: RedisClient, names: string[]) => send(redis, 'mget', names, valueSerde ? 'bytes' : 'text')
  const mset = (redis: RedisClient, names: string[], values: (string | Buffer)[], call: Call) =>
    life
      ? setWithExpiry(redis, names, [life, ...values], call)
      : send(
          redis,
          'mset',
          names.flatMap((name, index) => [name, values[index] ?? '']),
        )

  return {
    init: () => client.acquire(),
    close: () => client.release(),
    isRetriable,
    getAll: (keys, call) => inBulk(withoutPayload(keys), call, nothing, mget, decode),
    putAll: (entries, call) => inBulk(entries, call, encode, mset),
    deleteAll: (keys, call) => inBulk(withoutPayload(keys), call, nothing, (redis, names) => send(redis, 'del', names)),
    insert: (key, value) =>
      send(client.current, 'set', [nameOf(key), encode(value), 'NX', ...(life ? ['PX', life] : [])]),
    ...(!valueSerde && {
      updateAll: (entries, call) => inBulk(entries, call, stepsOf, applyPatches, (error) => error as Error),
    }),
  }
}
