import type { ConfigFlags } from './config/flags.js'
import { formatCount, formatDuration, formatNumber } from './format.js'
import { loadApp } from './load-app.js'
import { type Outcome, runAsProcess } from './run-process.js'
import { failOnClosedPipe } from './stdout.js'
import { note } from './terminal.js'

export async function run(file: string, flags: ConfigFlags): Promise<void> {
  const { app, options } = await loadApp(file, flags)
  failOnClosedPipe()
  note(summaryOf(app.name, await runAsProcess(app, options)))
}

function summaryOf(name: string, { processed, sent, deadLetters, commits, duration, resumed, stoppedBy }: Outcome) {
  const ending = stoppedBy ? `stopped by ${stoppedBy} after` : 'finished in'
  const counts = [
    `${formatCount(processed, 'message')} processed`,
    `${formatNumber(sent)} sent`,
    formatCount(deadLetters, 'dead letter'),
    formatCount(commits, 'commit'),
  ]
  return `${name} ${resumed ? 'resumed and ' : ''}${ending} ${formatDuration(duration)}: ${counts.join(', ')}`
}
