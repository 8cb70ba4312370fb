import type { LocalBackend } from '../../local/backend.js'
import { emptySorted, Tree } from '../../local/sorted.js'
import { SidetableError, tableError } from '../../table/errors.js'
import { decodeKey, encodeKey, keyId } from '../../table/keys.js'
import { putOf } from '../../table/writes.js'

const VERSION = 1

// The table's keys. A slot's record is under [SLOT, ...slot], and a message that it holds under [ITEM, list, index].
const [SLOT, ITEM] = ['slot', 'item']
const [FORMAT, LISTS] = ['format', 'lists']

/** What a record is kept under: a key, and for a window its start. */
export type Slot = readonly unknown[]

/** Messages that are stored one to a row, so that adding one does not rewrite the others. */
export interface ItemList {
  readonly id: number
  first: number
  next: number
}

export type Item = readonly [time: number, value: unknown, encodedKey?: string]

interface Timer {
  readonly due: number
  /** The slot's id as a key, which also orders timers that are due together. */
  readonly id: string
}

const slotOf = (id: string): Slot => (decodeKey(id) as unknown[]).slice(1)
const byDue = (a: Timer, b: Timer) => a.due - b.due || Number(a.id > b.id) - Number(a.id < b.id)

/** An operator's records in its table, and in memory the time at which each next needs attention. */
export class KeyedState<R> {
  readonly #timers = new Tree<Timer, undefined>(undefined, byDue)
  readonly #timerOf = new Map<string, Timer>()
  readonly #ids = emptySorted<undefined>()
  #lists = 0

  constructor(
    private readonly table: LocalBackend,
    private readonly dueOf: (record: R) => number,
  ) {}

  get size(): number {
    return this.#timerOf.size
  }

  /** `shape` has the options that decide what the records mean. */
  async open(shape: string): Promise<void> {
    const stored = this.read<{ version: number; shape: string }>(FORMAT)
    const table = this.table.name
    if (stored && stored.version > VERSION) {
      const problem = `it holds operator state of version ${stored.version}, but this release of sidetable reads up to ${VERSION}`
      throw new SidetableError('STATE_TOO_NEW', problem, { table })
    }
    if (stored && stored.shape !== shape) {
      const problem = `it holds the state of ${stored.shape}, not of ${shape}; give the operator a new id, or the job reset`
      throw new SidetableError('STATE_MISMATCH', problem, { table })
    }
    if (!stored) this.write(FORMAT, { version: VERSION, shape })
    this.#lists = this.read<number>(LISTS) ?? 0
    for await (const page of this.table.pages([SLOT], [`${SLOT}~`])) {
      for (const [key, { value }] of page) this.#schedule(encodeKey(key), value as R)
    }
  }

  get(slot: Slot): R | undefined {
    return this.read([SLOT, ...slot])
  }

  set(slot: Slot, record: R | undefined): void {
    const key = [SLOT, ...slot]
    this.write(key, record)
    this.#schedule(encodeKey(key), record)
  }

  /** The nearest slot before this one, in the order of keys. */
  before(slot: Slot): Slot | undefined {
    const id = this.#ids.nextLowerKey(encodeKey([SLOT, ...slot]))
    return id === undefined ? undefined : slotOf(id)
  }

  get nextDue(): number {
    return this.#timers.minKey()?.due ?? Infinity
  }

  /** The slot whose time is `nextDue`. */
  get nextSlot(): Slot {
    return slotOf(this.#timers.minKey()?.id ?? '')
  }

  newList(): ItemList {
    this.write(LISTS, ++this.#lists)
    return { id: this.#lists, first: 0, next: 0 }
  }

  append(list: ItemList, item: Item): void {
    this.write([ITEM, list.id, list.next], item)
    list.next++
  }

  peek({ id, first, next }: ItemList): Item | undefined {
    return first < next ? this.read([ITEM, id, first]) : undefined
  }

  *items({ id, first, next }: ItemList): Generator<Item> {
    for (let index = first; index < next; index++) yield this.read([ITEM, id, index]) as Item
  }

  /** Bisects a list that is nearly in order. What it gives begins just after an item from before `time`, if any. */
  skip({ id, first, next }: ItemList, time: number): ItemList {
    let [low, high] = [first, next]
    while (low < high) {
      const middle = Math.floor((low + high) / 2)
      if ((this.read([ITEM, id, middle]) as Item)[0] < time) low = middle + 1
      else high = middle
    }
    return { id, first: low, next }
  }

  shift(list: ItemList): void {
    this.write([ITEM, list.id, list.first++], undefined)
  }

  clear(list: ItemList): void {
    while (list.first < list.next) this.shift(list)
  }

  read<T>(key: unknown): T | undefined {
    try {
      return this.table.read(keyId(key), key) as T | undefined
    } catch (error) {
      throw tableError(error, this.table.name)
    }
  }

  /** In a task, a local table takes a write at once. */
  write(key: unknown, value: unknown): void {
    try {
      void this.table.writeUncounted(putOf(key, value ?? null))
    } catch (error) {
      throw tableError(error, this.table.name)
    }
  }

  #schedule(id: string, record: R | undefined): void {
    const [old, due] = [this.#timerOf.get(id), record === undefined ? undefined : this.dueOf(record)]
    if (old?.due === due) return
    if (old) this.#timers.delete(old)
    else this.#ids.set(id, undefined)
    if (due === undefined) {
      this.#timerOf.delete(id)
      this.#ids.delete(id)
    } else {
      const timer = { due, id }
      this.#timers.set(timer, undefined)
      this.#timerOf.set(id, timer)
    }
  }
}
