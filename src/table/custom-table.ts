import { untilAborted } from './abort.js'
import { type Awaitable, runAll, settleAll } from './awaitable.js'
import { Backend, type Request, type Write } from './backend.js'
import {
  type Blueprint,
  blueprintOf,
  isDescriptor,
  type OpenContext,
  SelfOpening,
  type TableDescriptor,
} from './descriptor.js'
import { abortedError, messageOf, SidetableError, tableError } from './errors.js'
import type { KeyId } from './keys.js'
import { type Merge, merged } from './merge.js'
import { checkOptions, checkValue, invalidOption, is, listOf, ownerOf, required, withMethods } from './options.js'
import { applyPatch, type Patch } from './patch.js'
import { type Owner, Table } from './table.js'
import { looksTransient } from './transient.js'
import type { CallOptions, ReadableTable, ReadWriteTable, TableContext } from './types.js'

/** Calls for one key never overlap, so an update can be a `get` and a `put`. */
export interface TableBackend<K, V> {
  get(key: K, options: CallOptions): Awaitable<V | null | undefined>
  put?(key: K, value: V, options: CallOptions): unknown
  delete?(key: K, options: CallOptions): unknown
  flush?(): unknown
  close?(): unknown
}

export interface CustomTableContext extends TableContext {
  /** One of `tables`, already open. */
  table<T>(descriptor: TableDescriptor<T>): T
}

export interface CustomTableOptions<K, V, U = Patch<V>> {
  name: string
  /** The tables that this one is built from. They are opened before it, and flushed and closed after it. */
  tables?: readonly TableDescriptor[]
  open(context: CustomTableContext): Awaitable<TableBackend<K, V>>
  /** Applies an update. The default applies a `Patch`. */
  merge?(current: V, update: U): V
}

type WritableOptions<K, V, U> = CustomTableOptions<K, V, U> & {
  open(context: CustomTableContext): Awaitable<Required<Pick<TableBackend<K, V>, 'put' | 'delete'>>>
}

/** Makes a new kind of table from a small backend. Order per key, bulk calls, updates and metrics come with it. */
export function customTable<K, V, U = Patch<V>>(
  options: WritableOptions<K, V, U>,
): TableDescriptor<ReadWriteTable<K, V, U>>
export function customTable<K, V>(options: CustomTableOptions<K, V>): TableDescriptor<ReadableTable<K, V>>
export function customTable(options: CustomTableOptions<unknown, unknown, unknown>): TableDescriptor {
  checkOptions(ownerOf('customTable', options), options, {
    name: required(is.name),
    tables: listOf(isDescriptor),
    open: required(is.function),
    merge: is.function,
  })
  return new CustomBlueprint({ ...options })
}

export class CustomBlueprint extends SelfOpening {
  readonly name: string
  readonly kind = 'custom'
  // Known only once it is open; a backend without put or delete refuses them then.
  readonly writable = true
  override readonly parts: readonly Blueprint[]
  readonly #options: CustomTableOptions<unknown, unknown, unknown>

  constructor(options: CustomTableOptions<unknown, unknown, unknown>) {
    super()
    this.name = options.name
    this.parts = (options.tables ?? []).map(blueprintOf)
    this.#options = options
  }

  /** For the test kit: the same table over another backend. */
  over(backend: TableBackend<unknown, unknown>): CustomBlueprint {
    return new CustomBlueprint({ ...this.#options, open: () => backend })
  }

  async open(context: OpenContext): Promise<Backend> {
    const { name, config, logger, registry } = context
    const owner = `customTable "${name}"`
    const parts: Backend[] = []
    const tables = new Map<TableDescriptor, Table>()
    for (const part of this.parts) {
      const backend = await context.part(part)
      await backend.ready()
      parts.push(backend)
      tables.set(part, part.front(backend, { writable: part.writable, closed: false }))
    }
    const table = <T>(descriptor: TableDescriptor<T>): T => {
      if (tables.has(descriptor)) return tables.get(descriptor) as T
      throw invalidOption(owner, `the table "${descriptor?.name}" is not listed in tables`)
    }
    const store = await this.#options.open({ name, config, logger, registry, table })
    checkValue(owner, 'the result of open', store, withMethods('an object with a get method', 'get'))
    return new CustomBackend(context, store, this.#options.merge ?? applyPatch, parts)
  }

  front(backend: Backend, owner: Owner): Table {
    return new Table(backend, owner)
  }
}

class CustomBackend extends Backend {
  readonly #store: TableBackend<unknown, unknown>
  readonly #merge: Merge
  readonly #parts: readonly Backend[]
  /** The last call for each busy key. */
  readonly #tails = new Map<KeyId, Promise<unknown>>()
  /** Reads with neither a signal nor args. While one is the last call for its key, others may share it. */
  readonly #reads = new WeakSet<Promise<unknown>>()
  readonly #writes = new Set<Promise<unknown>>()

  constructor(context: OpenContext, store: TableBackend<unknown, unknown>, merge: Merge, parts: Backend[]) {
    super(context.name, context.meter)
    this.#store = store
    this.#merge = merge
    this.#parts = parts
  }

  read(id: KeyId, key: unknown, request?: Request): Promise<unknown> {
    const last = this.#tails.get(id)
    const plain = request?.args === undefined
    if (last && plain && !request?.fresh && this.#reads.has(last)) return this.#forCaller(last, request)
    const work = this.#inTurn(id, request, async (options) => {
      const value = (await this.#store.get(key, options)) ?? undefined
      if (value === undefined) this.meter.missing.value++
      return value
    })
    if (plain && !request?.signal) this.#reads.add(work)
    return this.#forCaller(work, request)
  }

  protected apply(write: Write, request?: Request): Promise<void> {
    const { type, id, key } = write
    const store = this.#store
    const method = type === 'delete' ? 'delete' : 'put'
    if (!store[method]) throw new SidetableError('UNSUPPORTED', `its backend has no ${method}`, { table: this.name })
    const work = this.#inTurn(id, request, async (options) => {
      if (type === 'delete') await store.delete?.(key, options)
      else if (type === 'put') await store.put?.(key, write.value, options)
      else {
        const current = (await store.get(key, options)) ?? undefined
        await store.put?.(key, merged(this.name, this.#merge, current, write), options)
      }
    })
    // A write that its caller has withdrawn is no failure of a flush.
    const flushed = request?.signal ? work.catch(unlessAborted) : work
    const forget = () => this.#writes.delete(flushed)
    this.#writes.add(flushed)
    flushed.then(forget, forget)
    return this.#forCaller(work, request)
  }

  flush(): Promise<void> {
    const flushParts = () => settleAll(this.#parts.map((part) => part.flush()))
    return runAll([() => settleAll(this.#writes), () => this.#store.flush?.(), flushParts])
  }

  async close(): Promise<void> {
    await Promise.allSettled(this.#tails.values())
    await runAll([() => this.#store.flush?.(), () => this.#store.close?.()])
  }

  override abandon(): void {
    this.#tails.clear()
    this.#writes.clear()
  }

  #inTurn<T>(id: KeyId, { signal, args }: Request = {}, call: (options: CallOptions) => Promise<T>): Promise<T> {
    const run = async () => {
      if (signal?.aborted) throw abortedError(this.name, signal)
      try {
        return await call({ signal, args })
      } catch (error) {
        if (error instanceof SidetableError) throw tableError(error, this.name)
        const details = { table: this.name, cause: error, retriable: looksTransient(error) }
        throw new SidetableError('STORE_FAILED', messageOf(error), details)
      }
    }
    const work = this.#tails.get(id)?.then(run, run) ?? run()
    const forget = () => this.#tails.get(id) === work && this.#tails.delete(id)
    this.#tails.set(id, work)
    work.then(forget, forget)
    return work
  }

  #forCaller<T>(work: Promise<T>, { signal }: Request = {}): Promise<T> {
    return signal ? untilAborted(work, signal, () => abortedError(this.name, signal)) : work
  }
}

function unlessAborted(error: SidetableError): void {
  if (error.code !== 'ABORTED') throw error
}
