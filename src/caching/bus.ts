import { randomUUID } from 'node:crypto'
import { type Awaitable, ignore } from '../table/awaitable.js'
import { decodeKey, encodeKey, type KeyId, keyId } from '../table/keys.js'

/** Carries invalidations between processes. The channel is the cache's name, and messages are opaque. */
export interface InvalidationBus {
  publish(channel: string, message: string): unknown
  /** Call `listener` with no message if some may have been lost. Gives a function that unsubscribes. */
  subscribe(channel: string, listener: (message?: string) => void): Awaitable<() => unknown>
}

const VERSION = 1
/** Past this, a message says "everything", so that a stalled bus costs bounded memory. */
const MAX_KEYS = 10_000

/** One cache's end of a bus. One message is in flight at a time, and the keys that follow share the next. */
export class BusLink {
  readonly #origin = randomUUID()
  #keys: Set<string> | 'all' = new Set()
  #next: Promise<void> | undefined
  #last: Promise<void> = Promise.resolve()
  #unsubscribe: (() => unknown) | undefined

  constructor(
    private readonly bus: InvalidationBus,
    private readonly channel: string,
    private readonly report: (error: unknown) => void,
  ) {}

  /** `forget` is called for each key that another cache invalidates, or with none for all. */
  async open(forget: (id: KeyId | undefined) => void): Promise<void> {
    this.#unsubscribe = await this.bus.subscribe(this.channel, (message) => {
      for (const id of this.#idsIn(message)) forget(id)
    })
  }

  /** With no key, it invalidates all. A failure is reported, so the result may be ignored. */
  publish(key?: unknown): Promise<void> {
    if (key === undefined || (this.#keys !== 'all' && this.#keys.add(encodeKey(key)).size > MAX_KEYS))
      this.#keys = 'all'
    if (this.#next !== undefined) return this.#next
    this.#next = this.#last.then(() => this.#send())
    this.#last = this.#next.catch(this.report)
    return this.#next
  }

  flush(): Promise<void> {
    return this.#last
  }

  abandon(): void {
    this.#last = Promise.resolve()
  }

  async close(): Promise<void> {
    await this.#last
    await (async () => this.#unsubscribe?.())().then(ignore, this.report)
  }

  async #send(): Promise<void> {
    const keys = this.#keys === 'all' ? undefined : [...this.#keys]
    this.#keys = new Set()
    this.#next = undefined
    await this.bus.publish(this.channel, JSON.stringify({ version: VERSION, origin: this.#origin, keys }))
  }

  // Whatever cannot be understood, such as the message of a later release, is safest taken to mean "all".
  #idsIn(message: string | undefined): (KeyId | undefined)[] {
    try {
      const { version, origin, keys } = JSON.parse(message ?? '{}')
      if (origin === this.#origin) return []
      return version === VERSION && keys ? keys.map((key: string) => keyId(decodeKey(key))) : [undefined]
    } catch {
      return [undefined]
    }
  }
}
