import { createHash } from 'node:crypto'
import { parseExact, toJson } from '../../../streams/file/json-number.js'
import { showKey } from '../../../table/errors.js'
import { formatCount } from '../../format.js'
import type { Row } from '../fields.js'
import type { JoinFlags } from '../flags.js'
import { RowFile } from '../row-file.js'
import type { FileLookup } from './lookup.js'
import { SpillingMap } from './spilling-map.js'

/** Reads a whole file. Of the rows with one key, the first is kept. */
export async function openFileLookup(flags: JoinFlags): Promise<FileLookup> {
  const file = await RowFile.open(flags.table, 'table', flags.on.key, flags)
  const records = new SpillingMap()
  const content = createHash('sha256')
  let firstKey: string | undefined
  let repeated: string | undefined
  let repeats = 0
  await file.scan(async (rows) => {
    const batch = new Map<string, string>()
    for (const { key, row } of rows) {
      if (key === undefined) continue
      firstKey ??= key
      if (batch.has(key) || records.get(key) !== undefined) {
        repeated ??= key
        repeats++
      } else batch.set(key, toJson(row))
    }
    content.update([...batch.values()].join(''))
    await records.addAll(batch)
  })
  // CSV has no numbers.
  const parse = file.source.columns ? JSON.parse : parseExact
  return {
    isRemote: false,
    name: file.name,
    key: file.key,
    fields: [...file.fields],
    identity: content.digest('hex'),
    firstKey,
    find(key) {
      const text = records.get(key)
      return text === undefined ? undefined : (parse(text) as Row)
    },
    warnings() {
      if (firstKey === undefined) return [`${file.name} has no row with a key`]
      if (repeated === undefined) return []
      const count = formatCount(repeats, 'row')
      return [
        `${file.name} has ${count} with a duplicate key, such as ${showKey(repeated)}; the first row of a key was used`,
      ]
    },
    close: () => records.close(),
  }
}
