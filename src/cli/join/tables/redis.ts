import { badResponse } from '../../../remote/answers.js'
import { isRetriable } from '../../../remote/stores/faults.js'
import { ioredis } from '../../../remote/stores/redis/client.js'
import { send } from '../../../remote/stores/redis/commands.js'
import { Outcomes } from '../../../remote/stores/store.js'
import { messageOf } from '../../../table/errors.js'
import { UsageError } from '../../errors.js'
import { type Connect, recordOfText, textOf } from './store.js'

/** Not `redisStore`, which takes a hash for missing and a plain string for broken JSON. */
export const connect: Connect = async (address, _flags, timeout) => {
  if (!/^(\/\d*)?$/.test(address.path) || address.queryWithout('prefix', 'family') !== '') {
    throw new UsageError("--table must be written as in 'redis://host:6379/0?prefix=member:'")
  }
  const prefix = address.parameter('prefix') ?? ''
  const redis = await connected(address.without('prefix'), timeout)

  async function hashAt(name: string): Promise<string | undefined> {
    const hash = (await send(redis, 'hgetall', [name], 'bytes').catch((error) => {
      throw messageOf(error).includes('WRONGTYPE') ? badResponse('the key holds neither a string nor a hash') : error
    })) as Record<string, Buffer>
    const fields = Object.entries(hash).map(([field, bytes]) => [field, textOf(bytes)])
    return fields.length > 0 ? JSON.stringify(Object.fromEntries(fields)) : undefined
  }

  return {
    identity: [redis.options.db, prefix],
    credentials: address.username,
    read: {
      isRetriable,
      close: () => redis.disconnect(),
      async getAll(all) {
        // In UTF-8, half of a surrogate pair would become another character.
        const keys = all.filter((key) => key.isWellFormed())
        const outcomes = new Outcomes<string, string | undefined>()
        const names = keys.map((key) => prefix + key)
        const strings = (keys.length > 0 ? await send(redis, 'mget', names, 'bytes') : []) as (Buffer | null)[]
        const settle = async (key: string, index: number) => {
          try {
            const bytes = strings[index]
            outcomes.set(key, bytes ? recordOfText(textOf(bytes)) : await hashAt(prefix + key))
          } catch (error) {
            outcomes.fail(key, error)
          }
        }
        await Promise.all(keys.map(settle))
        return outcomes
      },
    },
  }
}

async function connected(url: string, timeout: number) {
  const redis = new ioredis.Redis(url, { lazyConnect: true, connectTimeout: timeout, commandTimeout: timeout })
  // Only this event tells why connecting failed, or that the database was refused and 0 is in use instead.
  let failure: unknown
  redis.on('error', (error) => {
    failure ??= error
  })
  await redis.connect().catch((error) => {
    failure ??= error
  })
  if (failure === undefined) return redis
  redis.disconnect()
  throw failure
}
