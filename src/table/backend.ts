import type { Eventual } from './awaitable.js'
import type { KeyId } from './keys.js'
import type { OperationMeter, TableMeter } from './meter.js'

/** A checked write. `value` is the record of a put, or the default of an update. */
export interface Write {
  readonly type: 'put' | 'update' | 'delete'
  readonly id: KeyId
  readonly key: unknown
  readonly value: unknown
  readonly update: unknown
}

/** Shared by the operations of one bulk call, so that a queue can admit them as one. */
export interface BulkCall {
  admitted: boolean
  waiting: number
  refusal?: Error
}

export interface Request {
  readonly signal?: AbortSignal | undefined
  readonly args?: unknown
  readonly bulk?: BulkCall | undefined
  /** Set by a cache: the read must not be answered by one that is already under way. */
  readonly fresh?: boolean
  /** Set by a join that looks again: a cache must not answer from a remembered miss. */
  readonly doubtsMiss?: boolean
  /** Set by a cache: a put that times out must fail, because a retry would hide that it may yet land. */
  readonly failsOnTimeout?: boolean
}

/** The request of a plain `get`, whose caller needs a promise in any case. A backend may give one that it keeps. */
export const AWAITED: Request = Object.freeze({})

/** Hears of a key that is about to change; `undefined` stands for every key. */
export type Watcher = (id: KeyId | undefined) => void

/**
 * What a kind of table implements, and what tables are composed of. Keys arrive checked, a result is given
 * synchronously where it can be, and a failure may be thrown. Operations on a key take effect in call order.
 */
export abstract class Backend {
  readonly name: string
  readonly meter: TableMeter
  readonly #gets: OperationMeter
  readonly #writes: Partial<Record<Write['type'], OperationMeter>> = {}
  readonly #watchers = new Set<Watcher>()

  constructor(name: string, meter: TableMeter) {
    this.name = name
    this.meter = meter
    this.#gets = meter.operation('get')
  }

  abstract read(id: KeyId, key: unknown, request?: Request): Eventual<unknown>
  protected abstract apply(write: Write, request?: Request): Eventual<void>
  /** Waits for accepted writes, those of its parts included. */
  abstract flush(): Promise<void>
  /** Drains and releases this table alone. Whoever opened its parts closes them afterwards. */
  abstract close(): Promise<void>

  /** Fails whatever is still waiting, so that `close` need not wait for a store that is down. */
  abandon(): void {}

  /** Resolves once the table may be read: when its side inputs have caught up. */
  async ready(): Promise<void> {}

  /** Every record, a few at a time, from a table that can list them. */
  scan?(): AsyncIterable<[key: unknown, value: unknown][]>

  /** True if every key came as text from a format, such as CSV, that has no numbers. */
  get hasTextKeys(): boolean {
    return false
  }

  /** `read`, counted as a get. */
  get(id: KeyId, key: unknown, request?: Request): Eventual<unknown> {
    return this.#gets.count() ? this.#timedRead(id, key, request) : this.read(id, key, request)
  }

  // Apart, because a method that makes a closure allocates on every call.
  #timedRead(id: KeyId, key: unknown, request?: Request): Eventual<unknown> {
    return this.#gets.time(() => this.read(id, key, request))
  }

  write(write: Write, request?: Request): Eventual<void> {
    this.#writes[write.type] ??= this.meter.operation(write.type)
    const meter = this.#writes[write.type]
    return meter?.count() ? this.#timedWrite(meter, write, request) : this.writeUncounted(write, request)
  }

  #timedWrite(meter: OperationMeter, write: Write, request?: Request): Eventual<void> {
    return meter.time(() => this.writeUncounted(write, request))
  }

  writeUncounted(write: Write, request?: Request): Eventual<void> {
    this.announce(write.id)
    return this.apply(write, request)
  }

  /** Lets a cache follow its source, whoever writes to it. */
  watch(watcher: Watcher): () => void {
    this.#watchers.add(watcher)
    return () => this.#watchers.delete(watcher)
  }

  protected announce(id: KeyId | undefined): void {
    if (this.#watchers.size > 0) for (const watcher of this.#watchers) watcher(id)
  }
}
