import { once } from 'node:events'
import type { IncomingMessage } from 'node:http'
import type { AddressInfo } from 'node:net'
import { messageOf, SidetableError } from '../table/errors.js'
import type { Environment } from './environment.js'
import type { Plan } from './plan/model.js'

type Reply = [status: number, body: string, contentType?: string]

/** Serves a job's metrics and health. Gives the function that stops it. */
export async function serveMetrics(
  { port, host = '127.0.0.1' }: { port: number; host?: string },
  { registry, logger }: Environment,
  status: () => string,
  plan: () => Plan,
): Promise<() => Promise<void>> {
  async function reply({ method, url = '' }: IncomingMessage): Promise<Reply> {
    if (method !== 'GET' && method !== 'HEAD') return [405, 'Only GET is served\n']
    const [path] = url.split('?')
    if (path === '/metrics') return [200, await registry.metrics(), registry.contentType]
    if (path === '/healthz') return [status() === 'failed' ? 503 : 200, `${status()}\n`]
    if (path === '/readyz') return [status() === 'running' ? 200 : 503, `${status()}\n`]
    if (path === '/plan.json') return [200, JSON.stringify(plan()), 'application/json']
    return [404, 'Not found. There are /metrics, /healthz and /readyz\n']
  }

  const failed = (error: unknown): Reply => {
    logger.error({ reason: messageOf(error) }, 'Collecting the metrics failed')
    return [500, 'Collecting the metrics failed\n']
  }

  const { createServer } = await import('node:http')
  const server = createServer(async (request, response) => {
    const [code, body, type = 'text/plain; charset=utf-8'] = await reply(request).catch(failed)
    response.writeHead(code, { 'content-type': type, ...(code === 405 && { allow: 'GET, HEAD' }) }).end(body)
  })
  await once(server.listen(port, host), 'listening').catch((cause) => {
    const message = `Cannot serve the metrics on ${host}, port ${port}: ${messageOf(cause)}`
    throw new SidetableError('INVALID_OPTION', message, { cause })
  })
  logger.info({ host, port: (server.address() as AddressInfo).port }, 'Serving metrics')
  return async () => {
    const closed = once(server.close(), 'close')
    server.closeAllConnections()
    await closed
  }
}
