import { constants } from 'node:os'
import { register } from 'prom-client'
import { type App, type RunOptions, type RunSummary, runApp } from '../index.js'
import type { Application } from '../runtime/app.js'
import { showProgress } from './progress.js'
import { logger, note } from './terminal.js'

const SIGNALS = ['SIGINT', 'SIGTERM'] as const
/** npm passes on a Ctrl-C that the terminal has already sent to us too. */
const ECHO_TIME = process.env.npm_execpath ? 100 : 0

export interface Outcome extends RunSummary {
  /** The signal that stopped the job, if one did. */
  readonly stoppedBy: NodeJS.Signals | undefined
}

/**
 * Runs an application as the work of this process, with a progress line that counts in `noun`s. The first SIGINT
 * or SIGTERM drains and commits, and a second ends the process at once.
 */
export async function runAsProcess(
  app: App,
  options: RunOptions = {},
  noun?: string,
  knowsLag = (app as Application).inputs.every(({ stream }) => stream.resumable),
): Promise<Outcome> {
  const stop = new AbortController()
  let first: { signal: NodeJS.Signals; time: number } | undefined
  const onSignal = (signal: NodeJS.Signals) => {
    if (!first) {
      first = { signal, time: performance.now() }
      note(`sidetable: ${signal}: finishing what is in flight; a second signal ends at once`)
      stop.abort()
    } else if (signal !== first.signal || performance.now() - first.time >= ECHO_TIME) {
      note('sidetable: Ended at once; the work since the last commit is not committed')
      process.exit(128 + constants.signals[signal])
    }
  }
  for (const signal of SIGNALS) process.on(signal, onSignal)
  const hideProgress = showProgress(options.registry ?? register, noun, knowsLag)
  try {
    const signal = options.signal ? AbortSignal.any([options.signal, stop.signal]) : stop.signal
    const summary = await runApp(app, { ...options, logger: options.logger ?? logger, signal })
    return { ...summary, stoppedBy: first?.signal }
  } finally {
    hideProgress()
    for (const signal of SIGNALS) process.off(signal, onSignal)
  }
}
