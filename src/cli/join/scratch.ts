import { mkdtempSync, rmSync } from 'node:fs'
import { constants, tmpdir } from 'node:os'
import { join } from 'node:path'

let folder: string | undefined

/** A folder that is made when first asked for, and goes with the process. */
export function scratchFolder(): string {
  if (folder) return folder
  const made = mkdtempSync(join(tmpdir(), 'sidetable-join-'))
  process.on('exit', () => rmSync(made, { recursive: true, force: true, maxRetries: 3 }))
  folder = made
  return made
}

/** A signal that no job is listening for would end the process without its `exit` event. */
export function exitOnSignals(): void {
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
    process.on(signal, () => {
      if (process.listenerCount(signal) === 1) process.exit(128 + constants.signals[signal])
    })
  }
}
