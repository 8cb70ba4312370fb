import { createHash } from 'node:crypto'
import { getHeapStatistics } from 'node:v8'
import { Registry } from 'prom-client'
import { type LocalTable, levelTable, openTable, serdes } from '../../../index.js'
import { scratchFolder } from '../scratch.js'

/** In characters. A small heap gets a smaller share, since its limit counts the space for new objects too. */
export const MEMORY_BUDGET = Math.min(128 * 2 ** 20, getHeapStatistics().heap_size_limit / 32)
/** What an entry takes beside its text. */
export const ENTRY_SIZE = 64

const MAX_PLAIN_KEY = 1000

/** LevelDB tables limit a key's length. */
const diskKey = (key: string) =>
  key.length <= MAX_PLAIN_KEY ? `=${key}` : `#${createHash('sha256').update(key, 'utf16le').digest('hex')}`

/** Texts by key: in memory while they fit, and the rest in a LevelDB table that goes with the process. */
export class SpillingMap {
  readonly #memory = new Map<string, string>()
  #size = 0
  #disk: LocalTable<string, string> | undefined

  get(key: string): string | undefined {
    return this.#memory.get(key) ?? this.#disk?.getSync(diskKey(key))
  }

  /** The keys must be new. */
  async addAll(entries: ReadonlyMap<string, string>): Promise<void> {
    if (this.#size < MEMORY_BUDGET) {
      for (const [key, text] of entries) {
        this.#memory.set(key, text)
        this.#size += key.length + text.length + ENTRY_SIZE
      }
      return
    }
    this.#disk ??= await openTable(
      levelTable<string, string>({ name: 'table', valueSerde: serdes.string, cacheSize: 0 }),
      {
        stateDir: scratchFolder(),
        registry: new Registry(),
      },
    )
    await this.#disk.putAll(Array.from(entries, ([key, text]) => [diskKey(key), text] as const))
  }

  async close(): Promise<void> {
    await this.#disk?.close()
  }
}
