import { SidetableError } from '../../table/errors.js'
import type { Serde } from '../../table/serdes.js'
import { keyCodec, valueCodec } from '../codec.js'
import { RowFormat } from '../row-format.js'
import type { Progress, Rows, Storage } from '../rows.js'
import { LevelRows, rangeOf } from './level-rows.js'
import type { WriteBuffer } from './write-buffer.js'

/** Where one instance of a LevelDB table lives, and who commits its writes. */
export interface LevelPlace {
  readonly buffer: WriteBuffer
  /** The partition of the task that owns it, if one does. */
  readonly partition: number | undefined
}

interface LevelSettings {
  readonly name: string
  readonly keySerde: Serde<unknown> | undefined
  readonly valueSerde: Serde<unknown> | undefined
  readonly ttl: number
  readonly cacheSize: number
}

/** What is stored about a table. A rebuild fills the next generation, and then names it here. */
interface TableRecord {
  readonly generation: number
  readonly keySerde: boolean
  readonly valueSerde: boolean
  readonly progress?: Progress
}

/** Small enough that the next batch is built while LevelDB writes this one. */
const SAVE_SIZE = 2 ** 20

export async function openLevelStorage({ buffer, partition }: LevelPlace, settings: LevelSettings): Promise<Storage> {
  const { database } = buffer
  const { name, keySerde, valueSerde, ttl, cacheSize } = settings
  const id = `${name}\0${partition ?? ''}\0`
  const recordKey = `table:${id}`
  const serdes = { keySerde: keySerde !== undefined, valueSerde: valueSerde !== undefined }
  const stored = database.record<TableRecord>(recordKey)
  const record = stored ?? { generation: 0, ...serdes }
  for (const option of ['keySerde', 'valueSerde'] as const) {
    if (record[option] === serdes[option]) continue
    const problem = `it was stored in ${database.path} ${record[option] ? 'with' : 'without'} a ${option}`
    throw new SidetableError('STATE_MISMATCH', `${problem}; keep to that, or start afresh`, { table: name })
  }
  if (!stored) await database.commit((batch) => batch.put(recordKey, JSON.stringify(record)))

  const format = new RowFormat(keyCodec(keySerde), valueCodec(valueSerde), ttl)
  const generations = new WeakMap<Rows, number>()
  const prefixOf = (generation: number | undefined) => `row:${id}${generation}\0`
  const rowsOf = (generation: number) => {
    const rows = new LevelRows(prefixOf(generation), format, buffer, cacheSize, serdes.keySerde)
    generations.set(rows, generation)
    return rows
  }

  // A crash in a rebuild leaves another generation behind.
  const [all, current] = [rangeOf(`row:${id}`), rangeOf(prefixOf(record.generation))]
  await database.clear({ gte: all.gte, lt: current.gte })
  await database.clear({ gte: current.lt, lt: all.lt })

  let latest = record.generation
  return {
    rows: rowsOf(latest),
    progress: record.progress,
    get isFull() {
      return buffer.size >= SAVE_SIZE
    },
    spare: () => rowsOf(++latest),
    save: (mark) =>
      buffer.commit((batch) => {
        const marked = mark()
        if (!marked) return
        const generation = generations.get(marked.rows)
        batch.put(recordKey, JSON.stringify({ ...serdes, generation, progress: marked.progress }))
      }, false),
    discard: (rows) => database.clear(rangeOf(prefixOf(generations.get(rows)))),
    flush: () => buffer.flush(),
  }
}
