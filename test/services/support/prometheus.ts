import { spawnSync } from 'node:child_process'
import { existsSync, writeFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { expect } from 'vitest'
import { freePort, serverFolder, startServer } from './server.js'

const programOf = (name) => (existsSync(`.cache/bin/${name}`) ? resolve('.cache/bin', name) : name)

export function promtool(args, input?) {
  const { error, status, stdout, stderr } = spawnSync(programOf('promtool'), args, { input })
  if (error) throw new Error('promtool is missing; run .ci/install-servers', { cause: error })
  return { status, output: `${stdout}${stderr}` }
}

/** A Prometheus that scrapes `target`, a host and port, five times a second. */
export async function startPrometheus(target) {
  const [folder, address] = [serverFolder(), `127.0.0.1:${await freePort()}`]
  const config = {
    global: { scrape_interval: '200ms' },
    scrape_configs: [{ job_name: 'jobs', static_configs: [{ targets: [target] }] }],
  }
  writeFileSync(join(folder, 'prometheus.yml'), JSON.stringify(config))
  const flags = ['--config.file=prometheus.yml', '--storage.tsdb.path=data', `--web.listen-address=${address}`]
  async function ask(path, parameters) {
    const answer = await (await fetch(`http://${address}/api/v1/${path}?${new URLSearchParams(parameters)}`)).json()
    if (answer.status !== 'success') throw new Error(answer.error)
    return answer.data
  }
  const probe = async () => expect((await fetch(`http://${address}/-/ready`)).status).toBe(200)
  const server = await startServer({ command: [programOf('prometheus'), ...flags], folder, probe })
  return { ...server, ask, query: async (query) => (await ask('query', { query })).result }
}
