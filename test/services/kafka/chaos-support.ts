import { fork, spawn } from 'node:child_process'
import { once } from 'node:events'
import { onTestFinished } from 'vitest'
import { tempDir } from '../../support/temp.js'
import { eventually, kcat } from '../support/kafka.js'
import { events } from './support.js'

export const KEYS = 60

/** Long enough for a process to start on a busy machine. */
export const until = (check) => eventually(check, 120_000)

/** Starts a process of the job in chaos-child.js. */
export function startProcess(job, stateDir = tempDir()) {
  const settings = JSON.stringify({ ...job, options: { ...job.options, stateDir } })
  const child = fork(new URL('chaos-child.js', import.meta.url), [settings], { execArgv: [] })
  const exited = once(child, 'exit').then(([code, signal]) => code ?? signal)
  const reports = []
  child.on('message', (report) => reports.push(report))
  const end = (signal) => {
    child.kill(signal)
    return exited
  }
  onTestFinished(() => end('SIGKILL'))
  return {
    pid: child.pid,
    stateDir,
    exited,
    end,
    signal: (signal) => child.kill(signal),
    isAlive: () => child.exitCode === null && child.signalCode === null,
    tasks: () => reports.findLast(({ tasks }) => tasks)?.tasks ?? [],
    losses: () => reports.filter(({ message }) => message === 'This process will join its group again').length,
    /** Gives the id of a message that has been counted and sent on, but cannot be committed before `release`. */
    async hold() {
      const from = reports.length
      child.send('hold')
      const report = () => reports.slice(from).find(({ held }) => held !== undefined)
      return (await until(() => report() ?? Promise.reject(new Error('It is given no message')))).held
    },
    release: () => child.send('release'),
  }
}

/** Writes events without a break, through kcat, which waits for a broker that is down. `end` gives how many. */
export function feed(brokers, topic) {
  const settings = ['enable.idempotence=true', 'partitioner=murmur2', 'reconnect.backoff.max.ms=200']
  const args = ['-b', brokers.join(), '-P', '-E', '-t', topic, '-K', '\t', ...settings.flatMap((item) => ['-X', item])]
  const child = spawn('kcat', args, { stdio: ['pipe', 'ignore', 'ignore'] })
  const exited = once(child, 'exit')
  let count = 0
  function write(more) {
    for (const [key, value] of events(more, KEYS, count)) child.stdin.write(`${key}\t${JSON.stringify(value)}\n`)
    count += more
  }
  const timer = setInterval(write, 50, 5)
  onTestFinished(() => {
    clearInterval(timer)
    child.kill('SIGKILL')
  })
  return {
    async end() {
      clearInterval(timer)
      // Each key's last output then shows what its table holds in the end.
      write(KEYS)
      child.stdin.end()
      await exited
      return count
    },
  }
}

/** The `id` of every output, committed or not, and the `pid` that sent it. */
export async function attempts(brokers, topic) {
  const settings = ['-X', 'isolation.level=read_uncommitted', '-X', 'fetch.wait.max.ms=10']
  const text = await kcat(brokers, ['-C', '-t', topic, '-e', '-q', '-f', '%h %s\n', ...settings])
  return Array.from(text.matchAll(/^pid=(\d+) \{"id":(\d+)/gm), ([, pid, id]) => ({ pid: Number(pid), id: Number(id) }))
}
