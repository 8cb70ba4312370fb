import { Database, type KeyRange } from '../local/level/database.js'
import { lockLevel } from '../local/level/directory.js'
import { rangeOf } from '../local/level/level-rows.js'
import { damaged, stateError } from '../local/level/state-errors.js'
import { expiryOf } from '../local/row-format.js'
import { isObject } from '../table/options.js'
import { JOB_KEY } from './job/job-record.js'

export { SEAL_FILE } from '../local/level/seal.js'
export { inUse, stateError } from '../local/level/state-errors.js'

/** One instance of a LevelDB table. */
export interface StoredTable {
  readonly name: string
  /** Undefined if it belongs to no task. */
  readonly partition: number | undefined
  readonly keySerde: boolean
  readonly valueSerde: boolean
  /** How far it has read its side inputs, as stored. */
  readonly progress: unknown
  /** Of the current generation's keys. */
  readonly prefix: string
}

/** A record, with its key and value as the table's codecs wrote them. */
export interface StoredRow {
  readonly key: string
  readonly value: string
  readonly expires: number
}

const TABLES: KeyRange = { gte: 'table:', lt: 'table;' }
const TABLE_KEY = /^table:([^\0]+)\0(\d*)\0$/

/** Whether a process holds the LOCK file of this directory. It leaves an empty database there. */
export async function isLocked(path: string): Promise<boolean> {
  try {
    await (await lockLevel(path, true)).release()
    return false
  } catch (error) {
    return stateError(path, 'open', error).code === 'STATE_IN_USE'
  }
}

/**
 * Reads a state directory without knowing its application, and passes over the keys that it does not know.
 * LevelDB rewrites its files merely by opening, so give it a copy.
 */
export class StoredState {
  static async open(copy: string): Promise<StoredState> {
    return new StoredState(await Database.open(copy))
  }

  private constructor(private readonly database: Database) {}

  /** The record of the last commit, as stored. */
  job(): unknown {
    return this.database.record(JOB_KEY)
  }

  /** By name, then by partition. */
  async tables(): Promise<StoredTable[]> {
    const tables: StoredTable[] = []
    for await (const page of this.database.pages(TABLES)) tables.push(...page.flatMap(([key]) => this.#table(key)))
    return tables.sort((a, b) =>
      a.name === b.name ? (a.partition ?? -1) - (b.partition ?? -1) : a.name < b.name ? -1 : 1,
    )
  }

  /** From one encoded key up to, but without, another. Expired records that are still stored are included. */
  async *pages({ prefix }: StoredTable, from = '', to?: string): AsyncGenerator<StoredRow[]> {
    const range = { gte: prefix + from, lt: to === undefined ? rangeOf(prefix).lt : prefix + to }
    for await (const page of this.database.pages(range)) {
      yield page.map(([key, text]) => ({
        key: key.slice(prefix.length),
        value: text.slice(text.indexOf(':') + 1),
        expires: expiryOf(text),
      }))
    }
  }

  close(): Promise<void> {
    return this.database.close()
  }

  #table(key: string): StoredTable[] {
    const [, name, partition] = TABLE_KEY.exec(key) ?? []
    if (name === undefined) return []
    const record = this.database.record(key)
    if (!isObject(record) || typeof record.generation !== 'number') {
      throw damaged(this.database.path, `the record of the table "${name}" cannot be read`)
    }
    const table: StoredTable = {
      name,
      partition: partition ? Number(partition) : undefined,
      keySerde: record.keySerde === true,
      valueSerde: record.valueSerde === true,
      progress: record.progress,
      prefix: `row:${name}\0${partition}\0${record.generation}\0`,
    }
    return [table]
  }
}
