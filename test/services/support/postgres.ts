import { execFileSync } from 'node:child_process'
import { randomUUID } from 'node:crypto'
import { chownSync, existsSync, readdirSync } from 'node:fs'
import { join } from 'node:path'
import pg from 'pg'
import { onTestFinished } from 'vitest'
import { freePort, serverFolder, startServer } from './server.js'

const NOBODY = 65_534
const DEBIAN_FOLDER = '/usr/lib/postgresql'

function program(name) {
  const version = existsSync(DEBIAN_FOLDER) && readdirSync(DEBIAN_FOLDER).sort().at(-1)
  return version ? join(DEBIAN_FOLDER, version, 'bin', name) : name
}

export async function sql(url, text, values = undefined) {
  const client = new pg.Client(url)
  await client.connect()
  return (await client.query(text, values).finally(() => client.end())).rows
}

export async function startPostgres() {
  const [port, folder] = [await freePort(), serverFolder()]
  // PostgreSQL refuses to run as root.
  const user = process.getuid() === 0 ? { uid: NOBODY, gid: NOBODY } : {}
  if (user.uid) chownSync(folder, NOBODY, NOBODY)
  const setup = [
    '--pgdata',
    'data',
    '--username',
    'test',
    '--auth',
    'trust',
    '--encoding',
    'UTF8',
    '--no-locale',
    '--no-sync',
  ]
  execFileSync(program('initdb'), setup, { cwd: folder, ...user })
  const url = `postgres://test@127.0.0.1:${port}/postgres`
  const command = [program('postgres'), '-D', 'data', '-h', '127.0.0.1', '-p', port, '-k', '', '-F']
  // SIGQUIT is a crash that takes the server's own children along.
  const server = await startServer({ command, folder, user, killSignal: 'SIGQUIT', probe: () => sql(url, 'SELECT 1') })
  return { port, url, ...server }
}

export const anyPostgres = () =>
  process.env.TEST_POSTGRES_URL ? { url: process.env.TEST_POSTGRES_URL } : startPostgres()

/** Creates a table that lasts as long as the test, and gives its name. */
export async function createTable({ url }, columns) {
  const table = `t_${randomUUID().replaceAll('-', '')}`
  await sql(url, `CREATE TABLE ${table} (${columns})`)
  onTestFinished(() => sql(url, `DROP TABLE IF EXISTS ${table} CASCADE`))
  return table
}
