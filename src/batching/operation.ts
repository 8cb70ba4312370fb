import type { BulkCall, Request } from '../table/backend.js'
import type { KeyId } from '../table/keys.js'
import type { Linked, List } from '../table/list.js'

/** `read` and `write` are a store's own operations. `insert` stores the default of an update. */
export type OperationType = 'get' | 'put' | 'update' | 'delete' | 'insert' | 'read' | 'write'

export type Direction = 'read' | 'write'

export function directionOf(type: OperationType): Direction {
  return type === 'get' || type === 'read' ? 'read' : 'write'
}

/** Takes a batch to the store, and settles its operations. */
export interface Carrier {
  /** Every caller of the operation has aborted. */
  withdraw(operation: Operation): void
}

/** One key's part of a call, from the moment it is accepted until it settles. */
export class Operation implements Linked<Operation> {
  /** Blocked by an earlier operation on its key, ready for a batch, or taken in one. */
  state: 'blocked' | 'ready' | 'taken' | 'settled' = 'blocked'
  /** Once true, the store may have seen it, so it can no longer be changed. */
  sent = false
  /** How many callers still want it. One without a signal never leaves, and counts as Infinity. */
  callers = 0
  cost = 1
  counted = false
  readonly args: unknown
  readonly bulk: BulkCall | undefined
  readonly failsOnTimeout: boolean

  /** Its neighbours among the operations on its key. */
  earlier: Operation | undefined
  later: Operation | undefined
  /** Its neighbours in `list`, while it is ready. */
  previous: Operation | undefined
  next: Operation | undefined
  list: List<Operation> | undefined
  carrier: Carrier | undefined
  /** The later updates that travel with this one, and the one update that stands for them all. */
  combined: { readonly followers: readonly Operation[]; readonly update: unknown } | undefined
  combinable = true
  defaultsStored = 0

  resolve!: (value: unknown) => void
  reject!: (error: unknown) => void
  readonly promise = new Promise<unknown>((resolve, reject) => {
    this.resolve = resolve
    this.reject = reject
  })

  constructor(
    public type: OperationType,
    /** Undefined for a store's own operation, whose name is then in `key`. */
    readonly id: KeyId | undefined,
    readonly key: unknown,
    /** The record of a put, or the default of an update. */
    public value: unknown,
    readonly update: unknown,
    request: Request | undefined,
  ) {
    this.args = request?.args
    this.bulk = request?.bulk
    this.failsOnTimeout = request?.failsOnTimeout === true
  }

  /** What goes to the store beside the key. */
  get payload(): unknown {
    if (this.type !== 'update') return this.value
    return this.combined ? this.combined.update : this.update
  }
}
