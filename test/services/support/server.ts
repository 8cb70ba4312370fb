import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { afterAll, beforeAll, onTestFinished, vi } from 'vitest'

export { freePort } from '../../../examples/kafka/free-port.js'

export const serverFolder = () => mkdtempSync(join(tmpdir(), 'sidetable-server-'))

/** Runs a server until `stop`, which removes its `folder`. It is up once `probe` no longer throws. */
export async function startServer({ command: [program, ...args], folder, probe, killSignal = 'SIGKILL', user = {} }) {
  let child
  async function start() {
    child = spawn(program, args.map(String), { cwd: folder, stdio: 'ignore', ...user })
    await once(child, 'spawn').catch((cause) => {
      throw new Error(`${program} is missing; run .ci/install-servers`, { cause })
    })
    await vi.waitFor(probe, { timeout: 60_000, interval: 50 })
  }
  async function kill() {
    if (child.exitCode === null && child.signalCode === null && child.kill(killSignal)) await once(child, 'exit')
  }
  async function stop() {
    await kill()
    rmSync(folder, { recursive: true, force: true })
  }
  await start().catch((error) => stop().then(() => Promise.reject(error)))
  return { start, kill, stop, restart: () => kill().then(start) }
}

/** A server for all the tests of a file. The result is filled in before the first of them. */
export function forAllTests(start) {
  const server = {}
  beforeAll(async () => void Object.assign(server, await start()))
  afterAll(() => server.stop?.())
  return server
}

export async function forThisTest(starting) {
  const server = await starting
  onTestFinished(() => server.stop())
  return server
}
