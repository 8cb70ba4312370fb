import { isDeepStrictEqual } from 'node:util'
import { isPerTask } from '../runtime/tables/scope.js'
import type { Backend } from '../table/backend.js'
import { type Blueprint, isLocal } from '../table/descriptor.js'
import { showKey } from '../table/errors.js'
import { type KeyId, keyId } from '../table/keys.js'
import { invalidOption } from '../table/options.js'
import { copyOf, type Entry } from './records.js'
import type { TestTables } from './test-tables.js'

export interface Instance {
  readonly table: Blueprint
  readonly backend: Backend
  readonly partition: number | undefined
}

/** The records of open tables at one moment. */
export class TableContents {
  readonly #read: (Omit<Instance, 'backend'> & { entries: readonly Entry[] })[] = []

  constructor(private readonly owner: string) {}

  async read(instances: readonly Instance[], tables: TestTables): Promise<this> {
    for (const { table, backend, partition } of instances) {
      const entries = isLocal(table) ? await scan(backend) : table === holderOf(table) && tables.contentsOf(table)
      if (entries) this.#read.push({ table, partition, entries: [...entries] })
    }
    return this
  }

  of<K, V>(wanted: Blueprint, partition: number | undefined): Map<K, V> {
    const holder = holderOf(wanted)
    const all = this.#read.filter(({ table }) => table === holder)
    if (all.length === 0) {
      const problem = 'only the local and the replaced tables of the application can be'
      throw invalidOption(this.owner, `"${wanted.name}" cannot be listed; ${problem}`)
    }
    const chosen = partition === undefined || !isPerTask(holder) ? all : all.filter((of) => of.partition === partition)
    if (chosen.length === 0) throw invalidOption(this.owner, `partition must be 0 to ${all.length - 1}`)
    const records = new Map<KeyId, Entry>()
    for (const entry of chosen.flatMap(({ entries }) => entries)) {
      const id = keyId(entry[0])
      if (records.has(id) && !isDeepStrictEqual(records.get(id), entry)) {
        throw invalidOption(
          this.owner,
          `the tasks differ on ${showKey(entry[0])} in "${wanted.name}"; give a partition`,
        )
      }
      records.set(id, entry)
    }
    return new Map(records.values() as Iterable<Entry<K, V>>)
  }
}

/** The table that has the records which this one serves: a cache's source, or a hybrid's local table. */
export function holderOf(table: Blueprint): Blueprint {
  return table.kind === 'caching' || table.kind === 'hybrid' ? holderOf(table.parts[0] as Blueprint) : table
}

async function scan(backend: Backend): Promise<Entry[]> {
  const entries: Entry[] = []
  for await (const page of backend.scan?.() ?? []) entries.push(...copyOf(page))
  return entries
}
