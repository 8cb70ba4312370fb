import type { StoredState, StoredTable } from '../../runtime/stored-state.js'
import { isObject } from '../../table/options.js'
import { readCopy } from './copy.js'
import type { Folder } from './folders.js'

// These shapes are what `--json` prints.

export interface Position {
  readonly stream: string
  readonly partition?: number | undefined
  /** What the stream stored: an object if that is the JSON of one, and otherwise as it is. */
  readonly checkpoint: unknown
}

export interface TableOverview extends Pick<StoredTable, 'name' | 'partition' | 'keySerde' | 'valueSerde'> {
  readonly records: number
  readonly expired: number
  /** Of the live records' keys and values, before compression. */
  readonly bytes: number
  readonly sideInputs: readonly Position[]
  readonly changelog: Position | undefined
}

export interface Overview extends Folder {
  readonly diskBytes: number
  /** Undefined before the first commit. */
  readonly tasks: number | undefined
  readonly inputs: readonly Position[]
  readonly outputs: readonly Position[]
  readonly tables: readonly TableOverview[]
}

export function overviewOf(folder: Folder): Promise<Overview> {
  return readCopy(folder.path, async (state, diskBytes) => {
    const job = fieldsOf(state.job())
    const tables: TableOverview[] = []
    for (const table of await state.tables()) tables.push(await measure(state, table))
    return {
      ...folder,
      diskBytes,
      tasks: typeof job.tasks === 'number' ? job.tasks : undefined,
      inputs: pairsOf(job.inputs).map(([id, checkpoint]) => inputPosition(id, checkpoint)),
      outputs: pairsOf(job.outputs).map(([stream, checkpoint]) => position(stream, checkpoint)),
      tables,
    }
  })
}

async function measure(state: StoredState, table: StoredTable): Promise<TableOverview> {
  const { name, partition, keySerde, valueSerde, progress } = table
  const counts = { records: 0, expired: 0, bytes: 0 }
  const now = Date.now()
  for await (const page of state.pages(table)) {
    const live = page.filter(({ expires }) => expires > now)
    counts.records += live.length
    counts.expired += page.length - live.length
    for (const { key, value } of live) counts.bytes += Buffer.byteLength(key) + Buffer.byteLength(value)
  }
  const sources = itemsOf(fieldsOf(progress).sources).map(fieldsOf)
  const positions = sources.map((source) => inputPosition(String(source.name), source.checkpoint))
  // A changelog's partition is the table's own, and so is not stored with its name.
  const changelog = positions.find((source) => source.partition === undefined)
  const sideInputs = positions.filter((source) => source !== changelog)
  return { name, partition, keySerde, valueSerde, ...counts, sideInputs, changelog }
}

const fieldsOf = (value: unknown) => (isObject(value) ? value : {})
const itemsOf = (value: unknown): unknown[] => (Array.isArray(value) ? value : [])
const pairsOf = (value: unknown) =>
  itemsOf(value)
    .map(itemsOf)
    .map(([name, item]) => [String(name), item] as const)

function inputPosition(id: string, checkpoint: unknown): Position {
  const [, partition, stream = id] = /^(\d+):(.*)$/s.exec(id) ?? []
  return position(stream, checkpoint, partition === undefined ? undefined : Number(partition))
}

function position(stream: string, checkpoint: unknown, partition?: number): Position {
  return { stream, partition, checkpoint: objectIn(checkpoint) ?? checkpoint ?? null }
}

function objectIn(text: unknown): object | undefined {
  try {
    const value: unknown = JSON.parse(String(text))
    // Parsing would round a 64-bit offset.
    return isObject(value) && JSON.stringify(value) === text ? value : undefined
  } catch {
    return undefined
  }
}
