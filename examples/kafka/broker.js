import { execFile, spawn } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { existsSync, mkdtempSync, renameSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { Admin } from '@platformatic/kafka'
import { freePort } from './free-port.js'

const run = promisify(execFile)
const JARS = fileURLToPath(new URL('../../.cache/kafka', import.meta.url))

/** The arguments of `java` that run one of Kafka's classes. They favour a quick start. */
export const javaArguments = (...rest) => ['-XX:+UseSerialGC', '-Xmx1g', '-cp', join(JARS, '*'), ...rest]

export async function fetchJars() {
  if (existsSync(JARS)) return
  const pom = fileURLToPath(new URL('pom.xml', import.meta.url))
  await run('mvn', ['-B', '-q', '-f', pom, 'dependency:copy-dependencies', `-DoutputDirectory=${JARS}.part`]).catch(
    (cause) => Promise.reject(new Error('Cannot fetch Kafka; it needs Java 17 or later, and Maven', { cause })),
  )
  renameSync(`${JARS}.part`, JARS)
}

/** Starts one Kafka node on loopback, in KRaft mode, with its data in a folder that `stop` removes. */
export async function startBroker({ port, settings = () => ({}), formatArguments = [] } = {}) {
  await fetchJars()
  const address = `127.0.0.1:${port ?? (await freePort())}`
  const folder = mkdtempSync(join(tmpdir(), 'sidetable-kafka-'))
  const file = join(folder, 'server.properties')
  const usual = usualSettings(address, `127.0.0.1:${await freePort()}`, folder)
  const lines = Object.entries({ ...usual, ...settings(usual) }).map(([name, value]) => `${name}=${value}`)
  writeFileSync(file, lines.join('\n'))
  let child

  async function start() {
    child = spawn('java', javaArguments('kafka.Kafka', file), { cwd: folder, stdio: 'ignore' })
    await once(child, 'spawn')
    for (const deadline = Date.now() + 90_000; !(await isServing(address)); await sleep(100)) {
      if (child.exitCode !== null || Date.now() > deadline) throw new Error(`Kafka did not start on ${address}`)
    }
  }
  async function kill(signal = 'SIGKILL') {
    if (child?.exitCode === null && child.signalCode === null && child.kill(signal)) await once(child, 'exit')
  }
  async function stop() {
    await kill()
    rmSync(folder, { recursive: true, force: true })
  }

  try {
    const id = `A${randomBytes(16).toString('base64url').slice(1)}`
    await run('java', javaArguments('kafka.tools.StorageTool', 'format', '-t', id, '-c', file, ...formatArguments))
    await start()
  } catch (error) {
    await stop()
    throw error
  }
  return { brokers: [address], start, kill, stop }
}

function usualSettings(address, controller, folder) {
  return {
    'process.roles': 'broker,controller',
    'node.id': 1,
    'controller.quorum.voters': `1@${controller}`,
    'controller.listener.names': 'CONTROLLER',
    listeners: `PLAINTEXT://${address},CONTROLLER://${controller}`,
    'listener.security.protocol.map': 'PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT',
    'log.dirs': join(folder, 'data').replaceAll('\\', '/'),
    'auto.create.topics.enable': false,
    // The defaults of these are for a cluster of three or more.
    'offsets.topic.replication.factor': 1,
    'offsets.topic.num.partitions': 2,
    'transaction.state.log.replication.factor': 1,
    'transaction.state.log.min.isr': 1,
    'transaction.state.log.num.partitions': 2,
    'group.initial.rebalance.delay.ms': 0,
    'group.min.session.timeout.ms': 1000,
    'log.cleaner.backoff.ms': 500,
  }
}

async function isServing(address) {
  const admin = new Admin({ clientId: 'probe', bootstrapBrokers: [address], retries: 0 })
  const metadata = await admin.metadata({ topics: [] }).catch(() => undefined)
  await admin.close()
  return metadata?.brokers.size > 0
}
