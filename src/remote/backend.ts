import type { Direction, OperationType } from '../batching/operation.js'
import { runAll } from '../table/awaitable.js'
import { Backend, type Request, type Write } from '../table/backend.js'
import { within } from '../table/clock.js'
import type { OpenContext } from '../table/descriptor.js'
import { closedError, SidetableError } from '../table/errors.js'
import type { KeyId } from '../table/keys.js'
import { checkPatch, isPatch } from '../table/patch.js'
import type { RemoteSettings } from './options.js'
import { Route } from './route.js'
import type { Store } from './store.js'

export class RemoteBackend extends Backend {
  readonly #route: Route
  #abandoned = false

  constructor(
    private readonly store: Store,
    private readonly settings: RemoteSettings,
    context: OpenContext,
  ) {
    super(context.name, context.meter)
    this.#route = new Route(store, settings, context)
  }

  read(id: KeyId, key: unknown, request?: Request): Promise<unknown> {
    this.#admit('get')
    return this.#route.scheduler.get(id, key, request)
  }

  protected apply(write: Write, request?: Request): Promise<void> {
    this.#admit(write.type)
    if (write.type === 'update') {
      if (write.value !== undefined) this.store.checkSupports('insert')
      if (this.settings.checksPatches && isPatch(write.update)) checkPatch(write.update)
    }
    return this.#route.scheduler.write(write, request) as Promise<void>
  }

  own(direction: Direction, operation: string, request: Request): Promise<unknown> {
    this.#admit(direction)
    return this.meter.operation(direction).measure(() => this.#route.scheduler.own(direction, operation, request))
  }

  async flush(): Promise<void> {
    await runAll([() => this.#route.scheduler.flush(), () => this.#flushStore()])
  }

  async close(): Promise<void> {
    await this.#route.scheduler.drain()
    await runAll([() => this.#flushStore(), () => this.store.close(), () => this.#route.gate.close()])
  }

  override abandon(): void {
    this.#abandoned = true
    this.#route.scheduler.failAll(closedError(this.name))
  }

  #admit(type: OperationType): void {
    if (this.#abandoned) throw closedError(this.name)
    this.store.checkSupports(type)
    const refusal = this.#route.breaker?.refusal()
    if (refusal) throw refusal
  }

  async #flushStore(): Promise<void> {
    const { timeout, write } = this.settings
    if (!write?.flush || this.#abandoned) return
    if (timeout === Infinity) return this.store.flush()
    if (await within(timeout, this.store.flush())) return
    const message = `flush had no answer within ${timeout} ms`
    throw new SidetableError('TIMEOUT', message, { table: this.name, retriable: true })
  }
}
