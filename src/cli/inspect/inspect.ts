import { printable } from '../../table/printable.js'
import { EXIT, report, UsageError } from '../errors.js'
import { print } from '../stdout.js'
import type { InspectFlags } from './command.js'
import { findFolders } from './folders.js'
import { type Overview, overviewOf } from './overview.js'
import { overviewText } from './overview-text.js'
import { printRecords } from './records.js'

const RECORD_FLAGS = ['partition', 'key', 'from', 'to', 'limit', 'keyType', 'bytes'] as const

export async function inspect(stateDir: string, flags: InspectFlags): Promise<void> {
  const stray = RECORD_FLAGS.find((flag) => flags[flag] !== undefined)
  if (stray && flags.table === undefined) throw new UsageError(`--${stray.replace('T', '-t')} needs --table`)
  const folders = findFolders(stateDir, flags.app)
  if (flags.table !== undefined) return printRecords(folders, flags.table, flags)

  const overviews: Overview[] = []
  for (const folder of folders) {
    // One that cannot be read does not hide the others.
    try {
      overviews.push(await overviewOf(folder))
    } catch (error) {
      report(error)
      process.exitCode = EXIT.failure
    }
  }
  const lines = flags.json ? JSON.stringify(overviews, null, 2).split('\n') : overviewText(overviews)
  await print(lines.map((line) => `${printable(line)}\n`).join(''))
}
