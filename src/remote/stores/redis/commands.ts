import { createHash } from 'node:crypto'
import slotOf from 'cluster-key-slot'
import { messageOf, propertyOf } from '../../../table/errors.js'
import type { Call } from '../../functions.js'
import { blame, misconfigured } from '../faults.js'
import { ioredis, isCluster, type RedisClient } from './client.js'

export type Argument = string | number | Buffer

/** The server is well, but cannot do this just now. */
const REFUSALS = /^(LOADING|BUSY|TRYAGAIN|CLUSTERDOWN|MASTERDOWN|READONLY|OOM|NOREPLICAS|MISCONF)\b/
const SETUP_FAULTS = /^(DENIED|NOAUTH|WRONGPASS|NOPERM|MOVED|CROSSSLOT|ERR unknown command|ERR.* can't (access|run) )/
/** No other reply depends on the keys or values that were sent. */
const TOO_LARGE = /^ERR (Protocol error: invalid (multi)?bulk length|string exceeds)/
/** What Redis 6 puts before an error that a script has met. */
const SCRIPT_PREAMBLE = /^ERR Error running script .*?: -(?=[A-Z]+ )/

/** Gives a function that says whether ioredis may since have sent a command again, as it does on a new connection. */
export function watchForResends(client: RedisClient): () => boolean {
  if (isCluster(client)) return () => true
  const { stream } = client
  return () => client.stream !== stream
}

/** Passes auto-pipelining by, which would route a script by its first argument rather than its keys. */
export async function send(
  client: RedisClient,
  name: string,
  args: Argument[],
  replies: 'text' | 'bytes' = 'text',
): Promise<unknown> {
  const options = { keyPrefix: client.options.keyPrefix, replyEncoding: replies === 'text' ? ('utf8' as const) : null }
  const command = new ioredis.Command(name, args, options)
  const mayBeResent = watchForResends(client)
  try {
    client.sendCommand(command)
    return await command.promise
  } catch (thrown) {
    throw judged(thrown, mayBeResent())
  }
}

export function judged(thrown: unknown, mayBeResent: boolean): Error {
  // A copy, because the original holds its command's arguments, which may be a password.
  const error = Object.assign(new Error(messageOf(thrown)), { name: String(propertyOf(thrown, 'name') ?? 'Error') })
  if (error.name !== 'ReplyError') return blame(error, 'ambiguous')
  const reply = error.message.replace(SCRIPT_PREAMBLE, '')
  if (SETUP_FAULTS.test(reply)) return misconfigured(error)
  if (TOO_LARGE.test(reply)) return blame(error, 'final')
  return blame(error, REFUSALS.test(reply) && !mayBeResent ? 'unapplied' : 'ambiguous')
}

export function script(source: string) {
  const hash = createHash('sha1').update(source).digest('hex')
  return async (client: RedisClient, keys: string[], args: Argument[], call: Call): Promise<unknown> => {
    const rest = [keys.length, ...keys, ...args]
    const mayBeResent = watchForResends(client)
    try {
      return await send(client, 'evalsha', [hash, ...rest])
    } catch (error) {
      if (!messageOf(error).startsWith('NOSCRIPT')) throw error
      // After a timeout, the key's next write may have been sent already, and this one would undo it.
      call.signal.throwIfAborted()
      // What the first command met counts too: it may have run before the server restarted.
      return send(client, 'eval', [source, ...rest]).catch((again) =>
        Promise.reject(again.name === 'ReplyError' ? judged(again, mayBeResent()) : again),
      )
    }
  }
}

const slotIn = (client: RedisClient, key: string) => slotOf((client.options.keyPrefix ?? '') + key)

/** Divides items into those that one command can carry: on a cluster, the keys of one slot. */
export function bySlot<T extends { readonly name: string }>(client: RedisClient, items: T[]): T[][] {
  if (!isCluster(client)) return items.length > 0 ? [items] : []
  const groups = new Map<number, T[]>()
  for (const item of items) {
    const slot = slotIn(client, item.name)
    const group = groups.get(slot)
    if (group) group.push(item)
    else groups.set(slot, [item])
  }
  return [...groups.values()]
}

const tags = new Map<number, number>()
let nextTag = 0

/** A hash tag that puts another key in the same slot as `key`, whatever braces that holds. */
export function tagBeside(client: RedisClient, key: string): string {
  if (!isCluster(client)) return ''
  const slot = slotIn(client, key)
  for (; !tags.has(slot); nextTag++) tags.set(slotOf(String(nextTag)), nextTag)
  return `{${tags.get(slot)}}`
}
