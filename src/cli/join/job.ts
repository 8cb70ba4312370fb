import { resolve } from 'node:path'
import type { Registry } from 'prom-client'
import { type InputStream, streamApp } from '../../index.js'
import { causeChain, messageOf, propertyOf } from '../../table/errors.js'
import { type Outcome, runAsProcess } from '../run-process.js'
import { note } from '../terminal.js'
import { withFlags } from './advice.js'
import type { JoinedOutput } from './joined-output.js'
import type { KeyedRow, RowFile } from './row-file.js'
import type { Lookup } from './tables/lookup.js'

/** Short, because what a killed run had not committed is done again. */
const COMMIT_INTERVAL = 1000

/** Where a run that can be resumed keeps its progress. */
export interface JobState {
  readonly name: string
  readonly stateDir: string
  readonly reset: boolean
}

interface Parts {
  readonly input: RowFile
  readonly table: Lookup
  readonly output: JoinedOutput
  readonly registry: Registry
}

/** Runs the join, from its checkpoint if that still fits, and otherwise from the first row. */
export async function runJoin(parts: Parts, state: JobState | undefined): Promise<Outcome> {
  try {
    return await runOnce(parts, state)
  } catch (error) {
    const replaced = causeChain(error).findLast((link) => propertyOf(link, 'code') === 'STREAM_REPLACED')
    if (!replaced || !state || state.reset) throw explained(error)
    note(`sidetable: Starting from the first row, because ${messageOf(replaced)}`)
    return runJoin(parts, { ...state, reset: true })
  }
}

function runOnce({ input, table, output, registry }: Parts, state: JobState | undefined): Promise<Outcome> {
  // Without a resumable input, a job stores nothing.
  const stream: InputStream<KeyedRow> = { ...input.stream, name: resolve(input.name), resumable: state !== undefined }
  const app = streamApp(state?.name ?? 'join', (graph) => {
    const rows = graph.input(stream)
    const matches = table.isRemote
      ? rows.mapAsync(async ({ row, key }) => ({ row, key, record: key ? await table.find(key) : undefined }))
      : rows.map(({ row, key }) => ({ row, key, record: key ? table.find(key) : undefined }))
    matches.sendTo(output)
  })
  const keeping = state && { stateDir: state.stateDir, reset: state.reset, commitInterval: COMMIT_INTERVAL }
  const concurrency = table.isRemote ? table.rowsAhead : undefined
  return runAsProcess(app, { ...keeping, concurrency, registry }, 'row', input.stream.resumable === true)
}

/** Without the job's own words, of partitions and offsets. */
function explained(error: unknown): unknown {
  const own = causeChain(error).find((link) => propertyOf(link, 'code') !== 'MESSAGE_FAILED')
  return withFlags(own ?? error, 'input')
}
