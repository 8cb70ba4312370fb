import { fork } from 'node:child_process'
import { once } from 'node:events'
import { onTestFinished } from 'vitest'

/** `exited` gives its exit code, and so shows that closing a table lets the process end. */
export function startChild(role, settings) {
  const child = fork(new URL('child.js', import.meta.url), [role, JSON.stringify(settings)], { execArgv: [] })
  onTestFinished(() => void child.kill('SIGKILL'))
  return Object.assign(child, { exited: once(child, 'exit').then(([code]) => code) })
}
