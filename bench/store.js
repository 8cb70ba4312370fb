import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { freePort } from '../examples/kafka/free-port.js'

export const RECORDS = 200_000

/** One flat string, as a parser gives. A template would give a pair of strings, at twice the cost to read. */
export const keyOf = (id) => ['member', id].join(':')

/** About 120 bytes of JSON. */
export const recordOf = (id) => ({
  id,
  name: `Member number ${id}`,
  company: `Company ${id % 997}`,
  title: 'Staff engineer',
  city: 'Lisbon',
  score: id % 1000,
})

export async function connect(port, options) {
  const { Redis } = await import('ioredis')
  const redis = new Redis({ host: '127.0.0.1', port, ...options })
  redis.on('error', () => {})
  await redis.ping()
  return redis
}

/** Starts a Redis of its own on loopback, and fills it. */
export async function startStore(folder) {
  const port = await freePort()
  const options = ['--bind', '127.0.0.1', '--port', port, '--save', '', '--dir', folder]
  const server = spawn('redis-server', options, { stdio: 'ignore' })
  await once(server, 'spawn').catch((cause) => {
    throw new Error('The benchmark needs redis-server on the PATH', { cause })
  })
  const redis = await connect(port)
  for (let first = 0; first < RECORDS; first += 1000) {
    const ids = Array.from({ length: 1000 }, (_, index) => first + index)
    await redis.mset(ids.flatMap((id) => [keyOf(id), JSON.stringify(recordOf(id))]))
  }
  redis.disconnect()
  return {
    port,
    async stop() {
      server.kill()
      await once(server, 'exit')
    },
  }
}
