import { Readable } from 'node:stream'
import { Deferred, ignore, isThenable } from '../table/awaitable.js'
import { nextTurn } from '../table/clock.js'

const LIMIT = 256

export type Source<T> = Iterable<T> | AsyncIterable<T>

export function iteratorOf<T>(source: Source<T>): Iterator<T> | AsyncIterator<T> {
  const asynchronous = (source as Partial<AsyncIterable<T>>)[Symbol.asyncIterator]
  return asynchronous ? asynchronous.call(source) : (source as Iterable<T>)[Symbol.iterator]()
}

/** Pulls from an iterator a bounded way ahead of its reader, who takes whatever has gathered. */
export class ReadAhead<T> {
  #items: T[] = []
  #arrival: Deferred | undefined
  #pulling = false
  #ended = false
  #failure: { cause: unknown } | undefined

  constructor(
    readonly source: Source<T>,
    readonly iterator: Iterator<T> | AsyncIterator<T>,
  ) {}

  /** Waits for at least one item. Gives none at the end, or throws what the source threw. */
  async take(): Promise<T[]> {
    if (!this.#pulling) void this.#pull()
    if (this.#items.length === 0 && !this.#ended) {
      this.#arrival = new Deferred()
      await this.#arrival.promise
    }
    // One turn of the event loop lets the items that are already due join the first.
    await nextTurn()
    if (this.#items.length === 0 && this.#failure) throw this.#failure.cause
    return this.#items.splice(0)
  }

  /** Lets go of a source that has not ended. Never waits on a `next()` that may hang. */
  async stop(): Promise<void> {
    this.#items = []
    if (this.#ended) return
    this.#end()
    const busy = this.#pulling
    // A Node stream's iterator would not return until more data came, and would keep the process alive.
    if (this.source instanceof Readable) this.source.destroy()
    const returned = (async () => this.iterator.return?.())().then(ignore, ignore)
    if (!busy) await returned
  }

  async #pull(): Promise<void> {
    this.#pulling = true
    try {
      while (!this.#ended && this.#items.length < LIMIT) {
        const next = this.iterator.next()
        const result = (isThenable(next) ? await next : next) as IteratorResult<T>
        if (result.done || this.#ended) return this.#end()
        this.#items.push(result.value)
        this.#wake()
      }
    } catch (cause) {
      if (!this.#ended) this.#failure = { cause }
      this.#end()
    } finally {
      this.#pulling = false
    }
  }

  #end(): void {
    this.#ended = true
    this.#wake()
  }

  #wake(): void {
    this.#arrival?.resolve()
    this.#arrival = undefined
  }
}
