import { execFile } from 'node:child_process'
import { promisify } from 'node:util'
import { Cluster, Redis } from 'ioredis'
import { expect, onTestFinished, vi } from 'vitest'
import { freePort, serverFolder, startServer } from './server.js'

const cli = async (port, ...args) =>
  (await promisify(execFile)('redis-cli', ['-h', '127.0.0.1', '-p', port, ...args].map(String))).stdout

/** It keeps every acknowledged write across a restart. */
export async function startRedis(...settings) {
  const port = await freePort()
  const command = ['redis-server', '--bind', '127.0.0.1', '--port', port, '--appendonly', 'yes', ...settings]
  const probe = async () => expect(await cli(port, 'ping')).toMatch(/PONG|NOAUTH/)
  return { port, url: `redis://127.0.0.1:${port}`, ...(await startServer({ command, folder: serverFolder(), probe })) }
}

export const anyRedis = () => (process.env.TEST_REDIS_URL ? { url: process.env.TEST_REDIS_URL } : startRedis())

export async function startRedisCluster() {
  const nodes = []
  const stop = () => Promise.all(nodes.map((node) => node.stop()))
  try {
    while (nodes.length < 3)
      nodes.push(await startRedis('--cluster-enabled', 'yes', '--cluster-port', await freePort()))
    await cli(nodes[0].port, '--cluster', 'create', ...nodes.map(({ port }) => `127.0.0.1:${port}`), '--cluster-yes')
    for (const { port } of nodes) {
      await vi.waitFor(async () => expect(await cli(port, 'cluster', 'info')).toContain('state:ok'), 30_000)
    }
  } catch (error) {
    await stop()
    throw error
  }
  return { nodes, stop }
}

/** A client that lasts as long as the test. */
export function redisClient({ url, nodes }, options = {}) {
  const client = nodes ? new Cluster([nodes[0].url], options) : new Redis(url, options)
  onTestFinished(() => client.disconnect())
  return client.on('error', () => {})
}
