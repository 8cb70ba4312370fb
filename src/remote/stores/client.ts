import type { Awaitable } from '../../table/awaitable.js'
import { SidetableError } from '../../table/errors.js'
import { checkValue, either, is, type Rule } from '../../table/options.js'

/** Your own client, which stays yours to close, or a function that makes one, which is closed for you. */
export type ClientSource<C> = C | (() => Awaitable<C>)

/** A client for as long as any table is open on it. */
export class SharedClient<C> {
  #client: C | undefined
  #users = 0
  #making: Promise<C> | undefined

  constructor(
    private readonly owner: string,
    private readonly source: ClientSource<C>,
    private readonly rule: Rule,
    private readonly care: { adopt?(client: C): void; dispose(client: C): unknown },
  ) {
    checkValue(
      owner,
      'the first argument',
      source,
      either(rule, { ...is.function, expected: 'a function that makes one' }),
    )
    if (typeof source !== 'function') this.#client = source
  }

  get current(): C {
    if (this.#client) return this.#client
    throw new SidetableError('CLOSED', `${this.owner} has no client, because no table is open on it`)
  }

  async acquire(): Promise<C> {
    if (!this.#client) {
      this.#making ??= this.#make().finally(() => {
        this.#making = undefined
      })
      this.#client = await this.#making
    }
    this.#users++
    return this.#client
  }

  async release(): Promise<void> {
    const client = this.#client
    if (--this.#users > 0 || !client || typeof this.source !== 'function') return
    this.#client = undefined
    await this.care.dispose(client)
  }

  async #make(): Promise<C> {
    const client = await (this.source as () => Awaitable<C>)()
    checkValue(this.owner, 'the result of its function', client, this.rule)
    this.care.adopt?.(client)
    return client
  }
}
