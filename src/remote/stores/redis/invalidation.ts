import type { Redis } from 'ioredis'
import { Deferred, ignore } from '../../../table/awaitable.js'
import { within } from '../../../table/clock.js'
import { checkOptions } from '../../../table/options.js'
import type { ClientSource } from '../client.js'
import { KEY_TEXT_RULES } from '../key-text.js'
import { isCluster, PATIENCE, type RedisClient, sharedRedis } from './client.js'
import { judged, send } from './commands.js'

export interface RedisInvalidationOptions {
  /** Put before the cache's name to make the channel's. Defaults to `sidetable:invalidation:`. */
  prefix?: string
}

/** Any message that a cache cannot read makes it drop everything. */
const EVERYTHING = '*'
const RECONNECT_DELAY = 250
const PING_INTERVAL = 2000
const CONNECT_TIMEOUT = 10_000

/** Carries a cache's invalidations between processes, as the `invalidation` of a `cachingTable`. */
export function redisInvalidation(source: ClientSource<RedisClient>, options: RedisInvalidationOptions = {}) {
  const client = sharedRedis('redisInvalidation', source)
  checkOptions('redisInvalidation', options, { prefix: KEY_TEXT_RULES.prefix })
  const { prefix = 'sidetable:invalidation:' } = options
  /** The channels on which a message of ours may have been lost. */
  const owed = new Set<string>()

  async function publish(channel: string, message: string): Promise<void> {
    const redis = client.current
    const text = owed.delete(channel) ? EVERYTHING : message
    try {
      // A commit waits for this, so it must not sit in ioredis's queue until Redis is back.
      const sent =
        redis.status !== 'reconnecting' && (await within(PATIENCE, send(redis, 'publish', [prefix + channel, text])))
      if (!sent) throw new Error('Redis does not answer')
    } catch (error) {
      owed.add(channel)
      throw error
    }
  }

  async function subscribe(channel: string, listener: (message?: string) => void): Promise<() => Promise<void>> {
    const subscription = new Subscription(await client.acquire(), prefix + channel, listener)
    const repay = setInterval(() => owed.has(channel) && publish(channel, EVERYTHING).catch(ignore), RECONNECT_DELAY)
    repay.unref()
    const unsubscribe = () => {
      clearInterval(repay)
      subscription.close()
      return client.release()
    }
    try {
      await subscription.open()
    } catch (error) {
      await unsubscribe()
      throw error
    }
    return unsubscribe
  }

  return { publish, subscribe }
}

/** Reconnects by itself, because ioredis's own resubscribing does not say when messages can arrive again. */
class Subscription {
  #connection: Redis | undefined
  #timer: NodeJS.Timeout | undefined
  #closed = false

  constructor(
    private readonly client: RedisClient,
    private readonly channel: string,
    private readonly listener: (message?: string) => void,
  ) {}

  async open(): Promise<void> {
    const node = await this.#anyNode()
    if (this.#closed) return
    const connection = node.duplicate({ lazyConnect: true, retryStrategy: null })
    const failure = new Deferred()
    this.#connection = connection.on('error', failure.reject)
    connection.on('message', (_, message) => this.listener(message))
    try {
      const subscribed = connection.connect().then(() => connection.subscribe(this.channel))
      if (!(await within(CONNECT_TIMEOUT, Promise.race([failure.promise, subscribed])))) throw new Error('no answer')
    } catch (error) {
      connection.disconnect()
      throw judged(error, false)
    }
    this.#watch(connection)
  }

  close(): void {
    this.#closed = true
    clearTimeout(this.#timer)
    this.#connection?.disconnect()
  }

  /** A cluster passes each message on to all its nodes. */
  async #anyNode(): Promise<Redis> {
    const { client } = this
    if (!isCluster(client)) return client
    if (client.status !== 'ready') await within(CONNECT_TIMEOUT, send(client, 'ping', []))
    const nodes = client.nodes('all')
    const node = nodes[Math.floor(Math.random() * nodes.length)]
    if (!node) throw new Error('no node of the cluster is known')
    return node
  }

  // A connection that has silently died looks just like a quiet channel.
  #watch(connection: Redis): void {
    this.#later(PING_INTERVAL, async () => {
      if (!(await within(PING_INTERVAL, connection.ping()).catch(() => false))) connection.stream.destroy()
      else if (connection.status === 'ready') this.#timer?.refresh()
    })
    connection.once('end', () => {
      if (this.#closed) return
      this.listener()
      this.#reopen()
    })
  }

  #reopen(): void {
    // What was cached while nothing could be heard is as doubtful as what was cached before.
    this.#later(RECONNECT_DELAY, () =>
      this.open().then(
        () => this.#closed || this.listener(),
        () => this.#reopen(),
      ),
    )
  }

  #later(delay: number, action: () => Promise<unknown>): void {
    clearTimeout(this.#timer)
    if (!this.#closed) this.#timer = setTimeout(() => void action(), delay).unref()
  }
}
