import type { Eventual } from './awaitable.js'
import { AWAITED, type Backend, type Request, type Write } from './backend.js'
import { gather, listOfEntries, listOfKeys } from './bulk.js'
import { abortedError, closedError, SidetableError, tableError } from './errors.js'
import { keyId } from './keys.js'
import { checkOptions, is, type Rule } from './options.js'
import type { CallOptions, ReadWriteTable } from './types.js'
import { deleteOf, putOf, updateOf } from './writes.js'

/** Whoever hands out a table: `openTable`, or a task. */
export interface Owner {
  readonly writable: boolean
  readonly closed: boolean
  /** Absent where the table is only lent, and closing it is the owner's business. */
  close?(): Promise<void>
  /** Sees every write that has not succeeded at once, and gives the promise that the caller gets. */
  supervise?<T>(write: Promise<T>): Promise<T>
}

const CALL_OPTIONS = { signal: is.signal, args: is.anything }
const UPDATE_OPTIONS = { ...CALL_OPTIONS, default: is.anything }
const DONE = Promise.resolve()

/** The methods that users call. They check their arguments once, and reject rather than throw. */
export class Table<B extends Backend = Backend> implements ReadWriteTable<unknown, unknown, unknown> {
  readonly name: string
  // Private, so that logging a table cannot print a client and its credentials.
  readonly #backend: B
  readonly #owner: Owner

  constructor(backend: B, owner: Owner) {
    this.name = backend.name
    this.#backend = backend
    this.#owner = owner
  }

  get(key: unknown, options?: CallOptions): Promise<unknown> {
    try {
      return Promise.resolve(this.#backend.get(keyId(key), key, this.admit(options) ?? AWAITED))
    } catch (error) {
      return Promise.reject(tableError(error, this.name))
    }
  }

  getAll(keys: Iterable<unknown>, options?: CallOptions): Promise<Map<unknown, unknown>> {
    return this.attempt(async () => {
      const request = { ...this.admit(options), bulk: { admitted: false, waiting: 0 } }
      const reads = listOfKeys(keys).map((key) => ({ id: keyId(key), key }))
      const values = await gather(this.#backend, 'getAll', reads, request, ({ id, key }) =>
        this.#backend.read(id, key, request),
      )
      const found = new Map<unknown, unknown>()
      reads.forEach(({ key }, index) => {
        if (values[index] !== undefined) found.set(key, values[index])
      })
      return found
    })
  }

  put(key: unknown, value: unknown, options?: CallOptions): Promise<void> {
    return this.#write(() => this.#backend.write(putOf(key, value), this.admit(options)))
  }

  putAll(entries: Iterable<readonly [unknown, unknown]>, options?: CallOptions): Promise<void> {
    return this.#writeAll('putAll', options, () => listOfEntries(entries).map(([key, value]) => putOf(key, value)))
  }

  update(key: unknown, update: unknown, options?: CallOptions & { default?: unknown }): Promise<void> {
    return this.#write(() => {
      const request = this.admit(options, UPDATE_OPTIONS)
      return this.#backend.write(updateOf(key, update, options?.default), request)
    })
  }

  updateAll(entries: Iterable<readonly [unknown, unknown, unknown?]>, options?: CallOptions): Promise<void> {
    return this.#writeAll('updateAll', options, () =>
      listOfEntries(entries).map(([key, update, initial]) => updateOf(key, update, initial)),
    )
  }

  delete(key: unknown, options?: CallOptions): Promise<void> {
    return this.#write(() => this.#backend.write(deleteOf(key), this.admit(options)))
  }

  deleteAll(keys: Iterable<unknown>, options?: CallOptions): Promise<void> {
    return this.#writeAll('deleteAll', options, () => listOfKeys(keys).map(deleteOf))
  }

  flush(): Promise<void> {
    return this.attempt(() => {
      this.admit()
      return this.#backend.meter.operation('flush').measure(() => this.#backend.flush())
    })
  }

  close(): Promise<void> {
    return this.attempt(() => this.#owner.close?.())
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close()
  }

  protected get backend(): B {
    return this.#backend
  }

  /** Refuses a call that cannot start, and gives what the backend needs of its options. */
  protected admit(options?: CallOptions, rules: Record<string, Rule> = CALL_OPTIONS): Request | undefined {
    if (this.#owner.closed) throw closedError(this.name)
    if (options === undefined) return undefined
    checkOptions('the call', options, rules)
    const { signal, args } = options
    if (signal?.aborted) throw abortedError(this.name, signal)
    return { signal, args }
  }

  protected async attempt<T>(call: () => Eventual<T>): Promise<T> {
    try {
      return await call()
    } catch (error) {
      throw tableError(error, this.name)
    }
  }

  protected supervised<T>(write: Promise<T>): Promise<T> {
    // A promise of the caller's own, or our own handlers would hide a failure that nobody awaits.
    return this.#owner.supervise?.(write) ?? write.then()
  }

  #write(call: () => Eventual<void>): Promise<void> {
    try {
      if (!this.#owner.writable) throw new SidetableError('UNSUPPORTED', 'the table is read-only')
      const result = call()
      return result instanceof Promise ? this.supervised(result) : DONE
    } catch (error) {
      return this.supervised(Promise.reject(tableError(error, this.name)))
    }
  }

  #writeAll(operation: string, options: CallOptions | undefined, prepare: () => Write[]): Promise<void> {
    return this.#write(() => {
      const request = { ...this.admit(options), bulk: { admitted: false, waiting: 0 } }
      const apply = (write: Write) => this.#backend.writeUncounted(write, request)
      return gather(this.#backend, operation, prepare(), request, apply).then(() => {})
    })
  }
}
