import { createHash } from 'node:crypto'
import { constants } from 'node:os'
import { resolve } from 'node:path'
import { Registry } from 'prom-client'
import { UsageError } from '../errors.js'
import { note } from '../terminal.js'
import { checkDestination, type Destination, destinationOf } from './destination.js'
import type { JoinFlags } from './flags.js'
import { type JobState, runJoin } from './job.js'
import { JoinedOutput } from './joined-output.js'
import { isStandardInput, RowFile } from './row-file.js'
import { exitOnSignals, scratchFolder } from './scratch.js'
import { Selection } from './selection.js'
import { interruptionOf, summaryOf, suspicions } from './summary.js'
import type { Lookup } from './tables/lookup.js'
import { tableOpener } from './tables/open.js'

export async function join(path: string, flags: JoinFlags): Promise<void> {
  if (isStandardInput(path) && isStandardInput(flags.table)) {
    throw new UsageError('The input and the table cannot both be standard input')
  }
  const openLookup = tableOpener(flags)
  checkDestination(path, flags)
  exitOnSignals()
  const input = await RowFile.open(path, 'input', flags.on.field, flags)
  const destination = destinationOf(input.source, flags)
  // JSON has no header, and a field that clashes or holds the key may first show in the last row.
  if (!input.source.columns && input.stream.resumable) await input.scan()
  const registry = new Registry()
  const table = await openLookup(registry)
  try {
    await joinWith(input, table, destination, flags, registry)
  } finally {
    await table.close()
  }
}

async function joinWith(input: RowFile, table: Lookup, destination: Destination, flags: JoinFlags, registry: Registry) {
  const selection = new Selection(table, flags)
  const state = stateOf(input, destination, flags)
  const output = new JoinedOutput({
    input,
    selection,
    destination,
    inner: flags.inner === true,
    identity: identityOf(input, table, destination, flags),
    holdingFile: () =>
      resolve(state ? resolve(state.stateDir, 'rows') : scratchFolder(), `${state?.name ?? 'join'}.ndjson`),
  })
  if (output.holdsRows && !selection.fields) {
    note(
      'sidetable: The columns depend on the answers, so rows are written at the end; --fields writes them as they come',
    )
  }
  const outcome = await runJoin({ input, table, output, registry }, state)
  const { stoppedBy } = outcome
  if (stoppedBy) {
    process.exitCode = 128 + constants.signals[stoppedBy]
  } else {
    input.checkKey()
    await output.finish()
  }
  for (const warning of [...table.warnings(), ...suspicions(output, table, selection, outcome)]) {
    note(`sidetable: ${warning}`)
  }
  note(stoppedBy ? interruptionOf(output, stoppedBy, state !== undefined) : summaryOf(output, table, outcome))
}

const digestOf = (value: unknown) => createHash('sha256').update(JSON.stringify(value)).digest('hex').slice(0, 32)

/** Progress is kept for each output file, so that two joins never take the same file for their own. */
function stateOf(input: RowFile, { path, isResumable }: Destination, { stateDir, reset = false }: JoinFlags) {
  if (stateDir === undefined) return undefined
  if (path && isResumable && input.stream.resumable) {
    return { name: `join-${digestOf(resolve(path))}`, stateDir, reset } satisfies JobState
  }
  const reason = input.stream.resumable ? 'it does not write a file with --out' : 'its input is not a file'
  note(`sidetable: This run cannot be resumed, because ${reason}; --state-dir keeps only cached answers`)
  return undefined
}

/** All that decides the output, but for the input's rows, which its own checkpoint vouches for. */
function identityOf(input: RowFile, table: Lookup, { format, delimiter }: Destination, flags: JoinFlags): string {
  const { source } = input
  const reading = [source.format, source.delimiter, flags.inputEncoding, flags.inputHeaderLine]
  const joining = [input.key, table.key, flags.fields, flags.inner, ...(flags.missStatus ?? []).toSorted()]
  return digestOf([
    resolve(input.name),
    [...input.fields],
    reading,
    table.identity,
    table.fields,
    joining,
    format,
    delimiter,
  ])
}
