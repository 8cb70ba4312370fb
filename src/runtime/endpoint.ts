import { once } from 'node:events'
import type { IncomingMessage } from 'node:http'
import type { AddressInfo } from 'node:net'
import { messageOf, SidetableError } from '../table/errors.js'
import type { Environment } from './environment.js'
import type { JobPage } from './page/page.js'
import type { Plan } from './plan/model.js'

export interface Health {
  /** The runner's, or on Kafka `joining` or `restoring` in place of `running`. */
  readonly status: string
  readonly details: readonly string[]
}

type Reply = [status: number, body: string, contentType?: string, policy?: string]

const HEADERS = { 'cache-control': 'no-store', 'x-content-type-options': 'nosniff' }

/** Serves a job's metrics, health, plan and page. Gives the function that stops it. */
export async function serveMetrics(
  { port, host = '127.0.0.1' }: { port: number; host?: string },
  { registry, logger }: Environment,
  health: () => Health,
  plan: () => Plan,
): Promise<() => Promise<void>> {
  let page: Promise<JobPage> | undefined

  async function reply({ method, url = '' }: IncomingMessage): Promise<Reply> {
    if (method !== 'GET' && method !== 'HEAD') return [405, 'Only GET is served\n']
    const [path] = url.split('?')
    const { status, details } = health()
    if (path === '/metrics') return [200, await registry.metrics(), registry.contentType]
    if (path === '/healthz') return [status === 'failed' ? 503 : 200, `${status}\n`]
    if (path === '/readyz') return [status === 'running' ? 200 : 503, `${[status, ...details].join('\n')}\n`]
    if (path === '/plan.json') return [200, JSON.stringify(plan()), 'application/json']
    if (path !== '/' && path !== '/live.json') {
      return [404, 'Not found. There are /, /metrics, /healthz, /readyz and /plan.json\n']
    }
    page ??= import('./page/page.js').then(({ JobPage }) => new JobPage(plan()))
    const shown = await page
    if (path === '/') return [200, shown.html, 'text/html; charset=utf-8', shown.policy]
    return [200, await shown.live(registry, status), 'application/json']
  }

  const failed = (error: unknown): Reply => {
    logger.error({ reason: messageOf(error) }, 'Collecting the metrics failed')
    return [500, 'Collecting the metrics failed\n']
  }

  const { createServer } = await import('node:http')
  const server = createServer(async (request, response) => {
    const [code, body, type = 'text/plain; charset=utf-8', policy] = await reply(request).catch(failed)
    if (policy) response.setHeader('content-security-policy', policy)
    response
      .writeHead(code, { ...HEADERS, 'content-type': type, ...(code === 405 && { allow: 'GET, HEAD' }) })
      .end(body)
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
