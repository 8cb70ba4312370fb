import { type Eventual, ignore } from '../table/awaitable.js'
import { Backend, type Request } from '../table/backend.js'
import {
  type Blueprint,
  blueprintOf,
  isDescriptor,
  isLocal,
  type OpenContext,
  SelfOpening,
  type TableDescriptor,
} from '../table/descriptor.js'
import { SidetableError } from '../table/errors.js'
import type { KeyId } from '../table/keys.js'
import { checkOptions, invalidOption, is, ownerOf, required } from '../table/options.js'
import { type Owner, Table } from '../table/table.js'
import type { ReadableTable } from '../table/types.js'
import { HYBRID_LOCAL } from './metrics.js'

export interface HybridTableOptions<K, V> {
  /** A memory or LevelDB table with side inputs. */
  local: TableDescriptor<ReadableTable<K, V>>
  /** Any table with the same records. */
  remote: TableDescriptor<ReadableTable<K, V>>
  /** Defaults to the local table's. */
  name?: string
}

/** Answers from `remote` until `local` has caught up with its side inputs, and from `local` ever after. */
export function hybridTable<K, V>(options: HybridTableOptions<K, V>): TableDescriptor<ReadableTable<K, V>> {
  const owner = ownerOf('hybridTable', { name: options?.name ?? options?.local?.name })
  checkOptions(owner, options, { local: required(isDescriptor), remote: required(isDescriptor), name: is.name })
  const local = blueprintOf(options.local)
  if (!isLocal(local) || local.writable) {
    throw invalidOption(owner, `local must be a memoryTable or levelTable with sideInputs, but "${local.name}" is not`)
  }
  return new HybridBlueprint(options.name ?? local.name, local, blueprintOf(options.remote))
}

class HybridBlueprint extends SelfOpening {
  readonly kind = 'hybrid'
  readonly writable = false
  override readonly parts: readonly [local: Blueprint, remote: Blueprint]

  constructor(
    readonly name: string,
    local: Blueprint,
    remote: Blueprint,
  ) {
    super()
    this.parts = [local, remote]
  }

  async open(context: OpenContext): Promise<Backend> {
    const remote = await context.part(this.parts[1])
    await remote.ready()
    return new HybridBackend(await context.part(this.parts[0]), remote, context)
  }

  front(backend: Backend, owner: Owner): Table {
    return new Table(backend, owner)
  }
}

class HybridBackend extends Backend {
  #current: Backend
  #unwatch: () => void

  constructor(
    private readonly local: Backend,
    remote: Backend,
    { name, meter, logger }: OpenContext,
  ) {
    super(name, meter)
    this.#current = remote
    this.#unwatch = remote.watch((id) => this.announce(id))
    meter.gauge(HYBRID_LOCAL, () => Number(this.#current === local))
    // A side input that fails reports that itself.
    local.ready().then(() => {
      this.announce(undefined)
      this.#unwatch()
      this.#unwatch = local.watch((id) => this.announce(id))
      this.#current = local
      logger.info({ table: name }, 'The local table has caught up, and answers from now on')
    }, ignore)
  }

  override get hasTextKeys(): boolean {
    return this.local.hasTextKeys
  }

  read(id: KeyId, key: unknown, request?: Request): Eventual<unknown> {
    return this.#current.get(id, key, request)
  }

  protected apply(): never {
    throw new SidetableError('UNSUPPORTED', 'a hybrid table is read-only', { table: this.name })
  }

  async flush(): Promise<void> {}

  async close(): Promise<void> {
    this.#unwatch()
  }
}
