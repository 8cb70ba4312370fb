import Bottleneck from 'bottleneck'
import { ignore } from '../../../table/awaitable.js'
import { sleep } from '../../../table/clock.js'
import { messageOf } from '../../../table/errors.js'
import { checkOptions, is, MAX_DELAY, rule } from '../../../table/options.js'
import type { QuotaRequest, SharedQuota, Turns } from '../../quota-budget.js'
import type { ClientSource, SharedClient } from '../client.js'
import { ioredis, isCluster, PATIENCE, type RedisClient, sharedRedis } from './client.js'
import { judged } from './commands.js'

export interface RedisQuotaOptions {
  /** Tables with the same name share the quota. Defaults to the table's name. */
  name?: string
  /** The part of the rate that each process uses while it cannot reach Redis. Defaults to 0.1; 0 fails its calls. */
  fallback?: number
}

const RULES = {
  name: is.name,
  fallback: rule('a number from 0 to 1', (value) => typeof value === 'number' && value >= 0 && value <= 1),
}

const PROBE_INTERVAL = 1000

/** Makes a table's `rateLimit` hold for all processes together, as its `shared`. */
export function redisQuota(source: ClientSource<RedisClient>, options: RedisQuotaOptions = {}): SharedQuota {
  const client = sharedRedis('redisQuota', source)
  checkOptions('redisQuota', options, RULES)
  const { name, fallback = 0.1 } = options
  return {
    join(request) {
      // Bottleneck keeps the pace of whoever came first, so another pace needs another id. The braces are for a cluster.
      const id = `{sidetable:${encodeURIComponent(name ?? request.table)}}:${request.direction}:${request.interval}`
      return new RedisTurns(client, id, request, fallback)
    },
  }
}

/** Takes turns from Redis while it answers, and a small share of them by the clock while it does not. */
class RedisTurns implements Turns {
  readonly #closing = new AbortController()
  #redis: Promise<RedisClient> | undefined
  #link: Link | undefined
  #outage: Error | undefined
  #nextProbe = 0
  #lastTurn = 0

  constructor(
    private readonly client: SharedClient<RedisClient>,
    private readonly id: string,
    private readonly request: QuotaRequest,
    private readonly share: number,
  ) {}

  async next(): Promise<void> {
    // The second try is on new connections, which is all that it takes after a restart of Redis or a long pause.
    if (!this.#outage) await this.#ask().catch(() => this.#ask().catch((error) => this.#lost(error)))
    if (this.#outage) await this.#turnAlone(this.#outage)
    this.#lastTurn = performance.now()
  }

  async close(): Promise<void> {
    this.#closing.abort()
    this.#link?.break(new Error('the table is closed'))
    await this.#redis?.then(() => this.client.release(), ignore)
  }

  async #ask(): Promise<void> {
    this.#closing.signal.throwIfAborted()
    this.#redis ??= this.client.acquire()
    const redis = await this.#redis.catch((error) => {
      this.#redis = undefined
      throw error
    })
    this.#closing.signal.throwIfAborted()
    if (!this.#link || this.#link.isBroken) this.#link = new Link(redis, this.id, this.request.interval)
    await this.#link.turn()
  }

  #lost(error: Error): void {
    const { table, logger } = this.request
    if (this.#closing.signal.aborted) throw error
    this.#outage = error
    logger.warn({ table, reason: messageOf(error), fallback: this.share }, 'The shared quota cannot be reached')
  }

  async #turnAlone(outage: Error): Promise<void> {
    if (performance.now() >= this.#nextProbe) void this.#probe()
    if (this.share === 0) throw outage
    const due = this.#lastTurn + this.request.interval / this.share
    await sleep(Math.min(MAX_DELAY, Math.ceil(Math.max(0, due - performance.now()))), this.#closing.signal)
  }

  async #probe(): Promise<void> {
    const { table, logger } = this.request
    this.#nextProbe = Infinity
    await this.#ask().then(() => {
      this.#outage = undefined
      logger.info({ table }, 'The shared quota is back')
    }, ignore)
    this.#nextProbe = performance.now() + PROBE_INTERVAL
  }
}

/** A limiter on connections of its own. Bottleneck never settles a job that an outage caught, so it is thrown away. */
class Link {
  isBroken = false
  readonly #connection: Bottleneck.IORedisConnection
  readonly #limiter: Bottleneck
  #deadline: NodeJS.Timeout | undefined
  #reject: (error: Error) => void = ignore

  constructor(redis: RedisClient, id: string, minTime: number) {
    const eager = { lazyConnect: false }
    const client = isCluster(redis) ? redis.duplicate([], eager) : redis.duplicate(eager)
    const broken = (error: unknown) => this.break(judged(error, true))
    this.#connection = new Bottleneck.IORedisConnection({ client, Redis: ioredis.Redis })
    this.#connection.on('error', broken)
    this.#limiter = new Bottleneck({ id, minTime, connection: this.#connection })
    this.#limiter.on('error', broken)
    // From here on the turn is booked, and waits only for a local timer.
    this.#limiter.on('scheduled', () => clearTimeout(this.#deadline))
  }

  turn(): Promise<void> {
    return new Promise((resolve, reject) => {
      this.#reject = reject
      this.#deadline = setTimeout(() => this.break(new Error('Redis does not answer')), PATIENCE)
      this.#limiter.schedule(async () => resolve()).catch((error) => this.break(judged(error, true)))
    })
  }

  break(error: Error): void {
    clearTimeout(this.#deadline)
    this.#reject(error)
    if (this.isBroken) return
    this.isBroken = true
    // The timer of a booked turn would keep the process alive until then.
    this.#limiter.stop().catch(ignore)
    this.#connection.disconnect(false).catch(ignore)
  }
}
