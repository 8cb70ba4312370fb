import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { createServer, type IncomingHttpHeaders, type ServerResponse } from 'node:http'
import type { AddressInfo } from 'node:net'
import { join } from 'node:path'
import { onTestFinished } from 'vitest'
import { type CommandOptions, folderWith, start } from './support.js'

/** For a test that starts the command again and again. */
export const MANY_RUNS = { timeout: 90_000 }

export const ndjson = (...rows: unknown[]) => rows.map((row) => `${JSON.stringify(row)}\n`).join('')

/** A folder with these files to run `sidetable join` in. Flags are split at spaces, unless they are in `more`. */
export function joining(files: Parameters<typeof folderWith>[0]) {
  const cwd = folderWith(files)
  const begin = (flags: string, { more = [], ...options }: CommandOptions & { more?: string[] } = {}) =>
    start(['join', ...flags.split(' '), ...more], { cwd, ...options })
  return {
    cwd,
    begin,
    run: (...args: Parameters<typeof begin>) => begin(...args).finished,
    read: (name: string) => readFileSync(join(cwd, name), 'utf8'),
  }
}

/** A body, a status, or nothing for 404. */
type Answer = string | number | undefined

/** An API that answers `/x/{key}`, and notes its requests. */
export async function startApi(answer: (key: string, response: ServerResponse) => Answer | Promise<Answer>) {
  const requests: { url: string; key: string; headers: IncomingHttpHeaders }[] = []
  const server = createServer(async ({ url = '', headers }, response) => {
    const key = decodeURIComponent(url.replace(/^\/\w+\/|\?.*/g, ''))
    requests.push({ url, key, headers })
    const given = (await answer(key, response)) ?? 404
    if (typeof given === 'number') response.writeHead(given).end()
    else response.end(given)
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => void server.close().closeAllConnections())
  const host = `127.0.0.1:${(server.address() as AddressInfo).port}`
  return { host, url: `http://${host}/x/{key}`, requests, keys: () => requests.map(({ key }) => key) }
}
