import type { StoredState, StoredTable } from '../../runtime/stored-state.js'
import { UsageError } from '../errors.js'
import { print } from '../stdout.js'
import type { InspectFlags } from './command.js'
import { readCopy } from './copy.js'
import { type Folder, thereAre } from './folders.js'
import { storedKey } from './keys.js'
import { recordLine } from './record-line.js'

/** Prints the live records that the flags select, by partition and then by key. */
export async function printRecords(folders: readonly Folder[], name: string, flags: InspectFlags): Promise<void> {
  const { path } = await folderWith(folders, name)
  await readCopy(path, async (state) => {
    const tables = instancesOf(await state.tables(), name, flags.partition, path)
    const limit = flags.limit ?? Infinity
    let printed = 0
    for (const table of tables) printed += await printTable(state, table, flags, limit - printed)
    if (printed > 0 || limit === 0 || flags.key === undefined) return
    const advice = flags.keyType ? '' : '; it was taken as text, and a number or an array needs --key-type json'
    throw new Error(`The table "${name}" has no record under that key${advice}`)
  })
}

async function printTable(state: StoredState, table: StoredTable, flags: InspectFlags, limit: number): Promise<number> {
  const key = storedKey('key', flags, table)
  const [from, to] =
    key === undefined ? [storedKey('from', flags, table), storedKey('to', flags, table)] : [key, `${key}\0`]
  let printed = 0
  for await (const page of state.pages(table, from, to)) {
    const rows = page.filter(({ expires }) => expires > Date.now()).slice(0, limit - printed)
    await print(rows.map((row) => recordLine(table, row, flags.bytes)).join(''))
    printed += rows.length
    if (printed === limit) break
  }
  return printed
}

function instancesOf(all: readonly StoredTable[], name: string, partition: number | undefined, path: string) {
  const tables = all.filter((table) => table.name === name)
  if (tables.length === 0) throw new Error(`${path} has no table "${name}"${thereAre(all)}`)
  // A table of no partition serves them all.
  const chosen = tables.filter((table) => partition === undefined || (table.partition ?? partition) === partition)
  if (chosen.length > 0) return chosen
  const partitions = tables.map((table) => table.partition).join(', ')
  throw new Error(`The table "${name}" has no partition ${partition}; it has ${partitions}`)
}

async function folderWith(folders: readonly Folder[], name: string): Promise<Folder> {
  const candidates = folders.filter((folder) => folder.kind === 'application' || folder.name === name)
  if (candidates.length === 1) return candidates[0] as Folder
  const holders: Folder[] = []
  const known: { name: string }[] = folders.filter(({ kind }) => kind === 'table')
  for (const folder of candidates) {
    const tables = await readCopy(folder.path, (state) => state.tables())
    known.push(...tables)
    if (tables.some((table) => table.name === name)) holders.push(folder)
  }
  const [holder, ...others] = holders
  if (!holder) throw new Error(`The state has no table "${name}"${thereAre(known)}`)
  if (others.length === 0) return holder
  const paths = holders.map(({ path }) => path).join(' and ')
  throw new UsageError(`There is a table "${name}" in ${paths}; give --app, or one of those as the state directory`)
}
