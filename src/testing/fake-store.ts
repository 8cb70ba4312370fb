import type { OperationType } from '../batching/operation.js'
import type { Call, TableReadFunction, TableWriteFunction } from '../remote/functions.js'
import { sleep } from '../table/clock.js'
import { RecordNotFoundError, SidetableError } from '../table/errors.js'
import { type KeyId, keyId } from '../table/keys.js'
import { checkOptions, either, is, MAX_DELAY, oneOf, rule } from '../table/options.js'
import { applyPatch, type Patch } from '../table/patch.js'
import { copyOf, type Entry, entriesOf } from './records.js'

type Method = OperationType | `${'get' | 'put' | 'update' | 'delete'}All`

interface StoreCall<K> {
  readonly method: Method
  /** Empty for `read` and `write`. */
  readonly keys: readonly K[]
  /** The records or updates that go with the keys; for `read` and `write`, the operation's name. */
  readonly values: readonly unknown[]
  readonly args: unknown
}

type Latency<K> = number | ((call: StoreCall<K>) => number)

interface Fault<K> {
  /** Covers its bulk form too. Defaults to all. */
  operation?: OperationType
  /** Fails this key alone, instead of the whole call. */
  key?: K
  /** Defaults to every time, until `recover`. */
  times?: number
  /** The default counts as an outage. */
  error?: Error
  /** The write lands, and only its answer is lost. */
  applied?: boolean
}

interface FakeStoreOptions<K, V, U> {
  /** Milliseconds for each call. With `Infinity`, a call hangs until it is aborted. */
  latency?: Latency<K>
  /** Applies an update. The default applies a `Patch`. */
  merge?(current: V, update: U): V
  /** Answers the store's own operations, which come through `read` and `write`. */
  answer?(operation: string, args: unknown): unknown
}

type Functions<K, V, U> = Required<Pick<TableReadFunction<K, V> & TableWriteFunction<K, V, U>, Method>>

/** A read and write function in one. Iterating it gives its records. */
export interface FakeStore<K, V, U = Patch<V>> extends Functions<K, V, U>, Iterable<[K, V]> {
  /** In order of arrival, failed ones included. */
  readonly calls: readonly StoreCall<K>[]
  latency: Latency<K>
  fail(fault?: Fault<K>): void
  /** Ends every fault. */
  recover(): void
  /** `peek` and `set` are not calls: they go behind the table's back. A null value deletes. */
  peek(key: K): V | undefined
  set(key: K, value: V | null): void
}

const FAULT_RULES = {
  operation: oneOf('get', 'put', 'update', 'delete', 'insert', 'read', 'write'),
  key: is.anything,
  times: is.limit,
  error: rule('an Error', (error) => is.object.accepts(error)),
  applied: is.boolean,
}

/** A remote store in memory, with adjustable latency and faults, which records its calls. */
export function fakeStore<K, V, U = Patch<V>>(
  records?: Iterable<Entry<K, V>>,
  options?: FakeStoreOptions<K, V, U>,
): FakeStore<K, V, U>
export function fakeStore<K extends string, V, U = Patch<V>>(
  records: Readonly<Record<K, V>>,
  options?: FakeStoreOptions<string, V, U>,
): FakeStore<string, V, U>
export function fakeStore(records: unknown = [], options: object = {}): unknown {
  checkOptions('fakeStore', options, {
    latency: either(is.duration, is.function),
    merge: is.function,
    answer: is.function,
  })
  return new MemoryStore(entriesOf('fakeStore', records), options)
}

type AnyFakeStore = FakeStore<unknown, unknown, unknown>
type Item = readonly [key: unknown, value?: unknown]

/** Tells a key's failure from a record, which may itself be an error. */
class Failure {
  constructor(readonly error: Error) {}
}

export class MemoryStore implements AnyFakeStore {
  readonly calls: StoreCall<unknown>[] = []
  latency: Latency<unknown>
  readonly #options: FakeStoreOptions<unknown, unknown, unknown>
  readonly #records = new Map<KeyId, [unknown, unknown]>()
  #faults: (Fault<unknown> & { id: KeyId | undefined; times: number; error: Error })[] = []

  constructor(entries: readonly Entry[], options: FakeStoreOptions<unknown, unknown, unknown> = {}) {
    this.latency = options.latency ?? 0
    this.#options = options
    for (const [key, value] of entries) this.set(key, value)
  }

  get = (key: unknown, call: Call) => this.#single('get', [key], call)
  put = (key: unknown, value: unknown, call: Call) => this.#single('put', [key, value], call)
  update = (key: unknown, update: unknown, call: Call) => this.#single('update', [key, update], call)
  delete = (key: unknown, call: Call) => this.#single('delete', [key], call)
  insert = (key: unknown, value: unknown, call: Call) => this.#single('insert', [key, value], call)
  getAll = (keys: unknown[], call: Call) => this.#bulk('get', keys.map(alone), call)
  putAll = (entries: Item[], call: Call) => this.#bulk('put', entries, call)
  updateAll = (entries: Item[], call: Call) => this.#bulk('update', entries, call)
  deleteAll = (keys: unknown[], call: Call) => this.#bulk('delete', keys.map(alone), call)
  read = (operation: string, args: unknown, call: Call) => this.#own('read', operation, args, call)
  write = (operation: string, args: unknown, call: Call) => this.#own('write', operation, args, call)

  fail(fault: Fault<unknown> = {}): void {
    checkOptions('fakeStore.fail', fault, FAULT_RULES)
    const { key, times = Infinity, error = new Error('the fake store is down') } = fault
    this.#faults.push({ ...fault, id: key === undefined ? undefined : keyId(key), times, error })
  }

  recover(): void {
    this.#faults = []
  }

  peek(key: unknown): unknown {
    return copyOf(this.#records.get(keyId(key))?.[1])
  }

  set(key: unknown, value: unknown): void {
    if (value === null || value === undefined) this.#records.delete(keyId(key))
    else this.#records.set(keyId(key), copyOf([key, value]))
  }

  [Symbol.iterator](): Iterator<[unknown, unknown]> {
    return copyOf([...this.#records.values()]).values()
  }

  async #single(type: OperationType, item: Item, call: Call): Promise<unknown> {
    const [result] = await this.#serve(type, type, [item], call)
    if (result instanceof Failure) throw result.error
    return result
  }

  async #bulk(type: 'get' | 'put' | 'update' | 'delete', items: Item[], call: Call): Promise<Map<unknown, unknown>> {
    const results = await this.#serve(type, `${type}All`, items, call)
    const rows = results.map((result, at): Entry => [items[at]?.[0], result instanceof Failure ? result.error : result])
    return new Map(rows.filter(([, result]) => result !== undefined))
  }

  async #own(type: 'read' | 'write', operation: string, args: unknown, call: Call): Promise<unknown> {
    const { answer } = this.#options
    await this.#arrive({ method: type, keys: [], values: [operation], args }, call)
    if (!answer) throw new SidetableError('UNSUPPORTED', `give the fakeStore an answer function, for "${operation}"`)
    return this.#unlessFaulty(type, undefined, () => answer(operation, args))
  }

  async #serve(type: OperationType, method: Method, given: Item[], call: Call): Promise<unknown[]> {
    const items = copyOf(given)
    const values = items.flatMap((item) => item.slice(1))
    await this.#arrive({ method, keys: items.map(([key]) => key), values, args: call?.args }, call)
    const attempt = (item: Item) => {
      try {
        return this.#unlessFaulty(type, keyId(item[0]), () => this.#perform(type, item))
      } catch (error) {
        return new Failure(error as Error)
      }
    }
    return this.#unlessFaulty(type, undefined, () => items.map(attempt))
  }

  async #arrive(noted: StoreCall<unknown>, call: Call | undefined): Promise<void> {
    this.calls.push(noted)
    const delay = typeof this.latency === 'function' ? this.latency(noted) : this.latency
    if (!(delay > 0)) return
    await sleep(Math.min(delay, MAX_DELAY), call?.signal)
    call?.signal?.throwIfAborted()
  }

  #unlessFaulty<T>(type: OperationType, id: KeyId | undefined, action: () => T): T {
    const fault = this.#faults.find((fault) => (fault.operation ?? type) === type && fault.id === id && fault.times > 0)
    if (!fault) return action()
    fault.times--
    if (fault.applied) action()
    throw fault.error
  }

  #perform(type: OperationType, [key, value]: Item): unknown {
    const current = this.peek(key)
    if (type === 'get') return current
    if (type === 'update') {
      if (current === undefined) throw new RecordNotFoundError(key)
      this.set(key, (this.#options.merge ?? applyPatch)(current, value))
    } else if (type !== 'insert' || current === undefined) this.set(key, value)
    return undefined
  }
}

const alone = (key: unknown): Item => [key]
