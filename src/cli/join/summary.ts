import { showKey } from '../../table/errors.js'
import { formatCount, formatDuration, formatNumber } from '../format.js'
import type { Outcome } from '../run-process.js'
import type { Tally } from './checkpoint.js'
import type { JoinedOutput } from './joined-output.js'
import type { Selection } from './selection.js'
import type { Lookup } from './tables/lookup.js'

/** What suggests that the result is not the one that was meant. */
export function suspicions({ tally, missed }: JoinedOutput, table: Lookup, { unseen }: Selection, outcome: Outcome) {
  const found: string[] = []
  if (tally.matched === 0 && missed !== undefined) {
    const theirs = table.isRemote || table.firstKey === undefined ? '' : `, and the table's ${showKey(table.firstKey)}`
    found.push(`No row matched. Keys are compared as text; the input's first is ${showKey(missed)}${theirs}`)
  }
  if (tally.matched > 0 && !outcome.resumed && unseen.size > 0) {
    found.push(`No record had ${[...unseen].map(showKey).join(' or ')}, which --fields names`)
  }
  return found
}

function matchesOf({ rows, matched, keyless }: Tally): string {
  // Rounded down, so that 100% means all.
  const share = rows > 0 ? ` (${Math.floor((matched * 1000) / rows) / 10}%)` : ''
  const without = keyless > 0 ? `, ${formatNumber(keyless)} had no key` : ''
  return `${formatNumber(matched)} of ${formatCount(rows, 'row')} matched${share}${without}`
}

/** The last line of a run that reached the end of its input. */
export function summaryOf({ tally, holdsRows }: JoinedOutput, table: Lookup, { resumed, processed }: Outcome): string {
  if (resumed && processed === 0) {
    const rewritten = holdsRows ? ', so its output was written anew from the kept rows' : ''
    return `${matchesOf(tally)}; this join had already finished${rewritten}, and --reset does it again`
  }
  const calls = table.isRemote ? `; ${formatCount(table.asked(), 'key')} asked of ${table.name}` : ''
  const from = resumed ? `; resumed after row ${formatNumber(tally.rows - processed)}` : ''
  return `${matchesOf(tally)}${calls}${from}; ${formatDuration(performance.now())}`
}

/** The last line of a run that a signal has stopped. */
export function interruptionOf(output: JoinedOutput, signal: string, resumes: boolean): string {
  const state = output.holdsRows ? 'Nothing has been written' : 'The output is incomplete'
  const next = resumes
    ? 'the same command goes on from here'
    : 'a run from a file to --out, with --state-dir, can resume'
  return `Stopped by ${signal}: ${matchesOf(output.tally)} so far. ${state}; ${next}`
}
