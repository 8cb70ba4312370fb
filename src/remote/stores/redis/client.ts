import type { Cluster, Redis } from 'ioredis'
import { ignore } from '../../../table/awaitable.js'
import { within } from '../../../table/clock.js'
import { requireDriver } from '../../../table/driver.js'
import { withMethods } from '../../../table/options.js'
import { type ClientSource, SharedClient } from '../client.js'

export const ioredis = requireDriver<typeof import('ioredis')>('redis', 'ioredis')

export type RedisClient = Redis | Cluster

/** How long Redis may take to answer before it counts as down, where no table's timeout says. */
export const PATIENCE = 1000

const isClient = withMethods('an ioredis Redis or Cluster', 'sendCommand', 'duplicate', 'mget')

export const isCluster = (client: RedisClient): client is Cluster => client.isCluster

export function sharedRedis(owner: string, source: ClientSource<RedisClient>): SharedClient<RedisClient> {
  return new SharedClient(owner, source, isClient, {
    // Without a listener, ioredis prints each failed connection. The calls that it fails say so already.
    adopt: (client) => client.on('error', ignore),
    async dispose(client) {
      if (client.status === 'ready') await within(PATIENCE, client.quit().catch(ignore))
      client.disconnect()
    },
  })
}
