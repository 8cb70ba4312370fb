import { TimeSlice } from '../table/clock.js'
import { type KeyId, keyId, keyOfId } from '../table/keys.js'
import type { Serde } from '../table/serdes.js'
import { type Codec, keyCodec, valueCodec } from './codec.js'
import { RowFormat } from './row-format.js'
import { liveValue, type Note, PAGE_SIZE, type Page, type Row, type Rows, type RowsView, type Storage } from './rows.js'
import { between, emptySorted, type Sorted } from './sorted.js'

type MaybeSerde = Serde<unknown> | undefined

export function memoryStorage(keySerde: MaybeSerde, valueSerde: MaybeSerde, ttl: number): Storage {
  const keys = keyCodec(keySerde)
  const format = new RowFormat(keys, valueCodec(valueSerde), ttl)
  const spare = () => new MemoryRows(keys, format, ttl, keySerde !== undefined)
  const nothingToWrite = async () => {}
  return {
    rows: spare(),
    progress: undefined,
    isFull: false,
    spare,
    save: nothingToWrite,
    discard: nothingToWrite,
    flush: nothingToWrite,
  }
}

class MemoryRows implements Rows {
  readonly #values = new Map<KeyId, unknown>()
  /** Soonest first. Empty without a ttl. */
  readonly #expiries = new Map<KeyId, number>()
  /** Built for the first range or snapshot, and kept up from then on. */
  #sorted: Sorted<Row> | undefined
  #note: Note | undefined

  constructor(
    private readonly keys: Codec,
    /** Only a changelog needs the rows as text. */
    private readonly format: RowFormat,
    private readonly ttl: number,
    /** With a serde, only its bytes identify a record, and a key that it refuses is never stored. */
    private readonly idIsText: boolean,
  ) {}

  get(given: KeyId, key: unknown): unknown {
    const id = this.idIsText ? this.keys.encode(key) : given
    if (this.ttl !== Infinity && Date.now() >= (this.#expiries.get(id) ?? 0)) return undefined
    return this.#values.get(id)
  }

  getToUpdate(id: KeyId, key: unknown): unknown {
    return this.get(id, key)
  }

  set(id: KeyId, key: unknown, value: unknown): void {
    this.#note?.(this.format.encodeKey(key), value === undefined ? null : this.format.encode(value))
    this.#store(
      this.idIsText ? this.keys.encode(key) : id,
      value,
      this.ttl === Infinity ? Infinity : Date.now() + this.ttl,
    )
  }

  logTo(note: Note): void {
    this.#note = note
  }

  restore(key: string, text: string | null): void {
    const row = this.format.decode(text)
    this.#store(this.idIsText ? key : keyId(this.format.decodeKey(key)), liveValue(row), row.expires)
  }

  #store(id: KeyId, value: unknown, expires: number): void {
    if (value === undefined) {
      this.#sorted?.delete(this.#textOf(id))
      this.#values.delete(id)
    } else {
      this.#sorted?.set(this.#textOf(id), { value, expires })
      this.#values.set(id, value)
    }
    if (this.ttl === Infinity) return
    this.#expiries.delete(id)
    if (value !== undefined) this.#expiries.set(id, expires)
  }

  view(): RowsView {
    this.#sorted ??= this.#sort()
    const tree = this.#sorted.clone()
    const { keys } = this
    const encode = (key: unknown) => (key === undefined ? undefined : keys.encode(key))
    return {
      get(_, key) {
        const row = tree.get(keys.encode(key))
        return row && liveValue(row)
      },
      async *pages(from, to) {
        let page: Page = []
        for (const [text, row] of between(tree, encode(from), encode(to))) {
          if (page.push([keys.decode(text), row]) < PAGE_SIZE) continue
          yield page
          page = []
        }
        yield page
      },
      close: async () => {},
    }
  }

  async removeExpired(signal: AbortSignal): Promise<void> {
    const slice = new TimeSlice()
    const now = Date.now()
    for (const [id, expires] of this.#expiries) {
      if (expires > now || signal.aborted) return
      this.#store(id, undefined, Infinity)
      if (slice.spent) await slice.renew()
    }
  }

  #textOf(id: KeyId): string {
    return this.idIsText ? (id as string) : this.keys.encode(keyOfId(id))
  }

  #sort(): Sorted<Row> {
    const tree = emptySorted<Row>()
    for (const [id, value] of this.#values) {
      tree.set(this.#textOf(id), { value, expires: this.#expiries.get(id) ?? Infinity })
    }
    return tree
  }
}
