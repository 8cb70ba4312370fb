import { once } from 'node:events'
import { createServer } from 'node:http'
import { text } from 'node:stream/consumers'
import { onTestFinished } from 'vitest'

/** A service on loopback that notes its `requests`. `answer(request)` gives `[status, headers, body]`, or hangs up. */
export async function serve(answer) {
  const requests = []
  const server = createServer(async (incoming, response) => {
    const { method, url, headers } = incoming
    const request = { method, url, headers, body: await text(incoming), at: performance.now() }
    requests.push(request)
    const [status, fields, body] = (await answer(request, response)) ?? []
    if (status) response.writeHead(status, fields).end(body)
    else if (!response.headersSent) response.destroy()
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const stop = () => server.close().closeAllConnections()
  onTestFinished(stop)
  return { origin: `http://127.0.0.1:${server.address().port}`, requests, stop }
}

/** JSON resources under `/records/`, with ETags and conditional puts, and a bulk read at `/records`. */
export function restApi(records = new Map()) {
  const etagOf = (key) => `"${Buffer.from(records.get(key)).toString('base64url')}"`
  return ({ method, url, headers, body }) => {
    if (!url.startsWith('/records/')) {
      const keys = method === 'POST' ? JSON.parse(body) : url.split('=')[1].split(',').map(decodeURIComponent)
      const found = keys.map(String).filter((key) => records.has(key))
      return [200, {}, `{${found.map((key) => `${JSON.stringify(key)}:${records.get(key)}`)}}`]
    }
    const key = decodeURIComponent(url.slice('/records/'.length))
    const exists = records.has(key)
    if (method === 'GET') return exists ? [200, { etag: etagOf(key) }, records.get(key)] : [404]
    if (method === 'DELETE') return [records.delete(key) ? 204 : 404]
    if (headers['if-none-match'] === '*' && exists) return [412]
    if (headers['if-match'] && (!exists || headers['if-match'] !== etagOf(key))) return [412]
    records.set(key, body)
    return [204]
  }
}
