import { Deferred, type Eventual, ignore } from '../table/awaitable.js'
import { Backend, type Write } from '../table/backend.js'
import type { OpenContext } from '../table/descriptor.js'
import { messageOf } from '../table/errors.js'
import type { KeyId } from '../table/keys.js'
import { type Merge, merged } from '../table/merge.js'
import { MAX_DELAY } from '../table/options.js'
import { liveValue, type Page, type Rows, type RowsView, type Storage } from './rows.js'

const MIN_SWEEP_INTERVAL = 1000

export class LocalBackend extends Backend {
  /** Set by whoever loads the side inputs. */
  textKeys = false
  #rows: Rows
  #failure: Error | undefined
  #caughtUp: Deferred | undefined
  #sweepTimer: NodeJS.Timeout | undefined
  #sweep: Promise<void> | undefined
  readonly #closing = new AbortController()

  constructor(
    readonly storage: Storage,
    private readonly merge: Merge,
    private readonly context: OpenContext,
  ) {
    super(context.name, context.meter)
    this.#rows = storage.rows
  }

  get rows(): Rows {
    return this.#rows
  }

  override get hasTextKeys(): boolean {
    return this.textKeys
  }

  read(id: KeyId, key: unknown): unknown {
    if (this.#failure) throw this.#failure
    const value = this.#rows.get(id, key)
    if (value === undefined) this.meter.missing.value++
    return value
  }

  protected apply(write: Write): Eventual<void> {
    const { type, id, key } = write
    if (type !== 'update') return this.#rows.set(id, key, write.value)
    return this.#rows.set(id, key, merged(this.name, this.merge, this.#rows.getToUpdate(id, key), write))
  }

  view(): RowsView {
    if (this.#failure) throw this.#failure
    return this.#rows.view()
  }

  async *pages(from?: unknown, to?: unknown): AsyncGenerator<Page> {
    const view = this.view()
    try {
      yield* view.pages(from, to)
    } finally {
      await view.close()
    }
  }

  override async *scan(): AsyncGenerator<[unknown, unknown][]> {
    for await (const page of this.pages()) {
      yield page.filter(([, row]) => liveValue(row) !== undefined).map(([key, { value }]) => [key, value])
    }
  }

  flush(): Promise<void> {
    return this.storage.flush()
  }

  async close(): Promise<void> {
    clearTimeout(this.#sweepTimer)
    this.#closing.abort()
    await this.#sweep
    await this.storage.flush()
  }

  /** Reclaims the space of expired records, now and then once in each `ttl`. */
  sweepEvery(ttl: number): void {
    const { signal } = this.#closing
    const warn = (error: unknown) =>
      this.context.logger.warn({ table: this.name, reason: messageOf(error) }, 'Removing expired records failed')
    this.#sweep = this.#rows
      .removeExpired(signal)
      .catch(warn)
      .then(() => {
        const interval = Math.min(MAX_DELAY, Math.max(MIN_SWEEP_INTERVAL, ttl))
        if (!signal.aborted) this.#sweepTimer = setTimeout(() => this.sweepEvery(ttl), interval).unref()
      })
  }

  override async ready(): Promise<void> {
    await this.#caughtUp?.promise
  }

  /** Makes `ready` wait for the function that this returns, or for `fail`. */
  awaitSideInputs(): () => void {
    const caughtUp = new Deferred()
    caughtUp.promise.catch(ignore)
    this.#caughtUp = caughtUp
    return caughtUp.resolve
  }

  /** The same table over other rows, where a rebuild can go on unseen. */
  over(rows: Rows): LocalBackend {
    const twin = new LocalBackend(this.storage, this.merge, this.context)
    twin.#rows = rows
    return twin
  }

  replaceRows(rows: Rows): void {
    this.announce(undefined)
    this.#rows = rows
  }

  /** Takes the table out of service, so that nobody goes on reading records that are no longer kept fresh. */
  fail(error: Error): void {
    this.#failure = error
    this.announce(undefined)
    this.#caughtUp?.reject(error)
  }
}
