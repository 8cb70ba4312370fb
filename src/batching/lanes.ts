import { BusyMap } from '../table/busy-map.js'
import type { KeyId } from '../table/keys.js'
import type { Operation } from './operation.js'

/**
 * Keeps the operations on each key in call order. A write starts once all before it have settled. A read may also
 * start beside earlier reads, but only when they have been sent, so that no batch holds a key twice.
 */
export class Lanes {
  readonly #lasts = new BusyMap<KeyId, Operation>()

  constructor(private readonly release: (operation: Operation) => void) {}

  last(id: KeyId): Operation | undefined {
    return this.#lasts.get(id)
  }

  /** `last` is what `last(id)` has just given, which spares a second lookup. */
  append(operation: Operation, last: Operation | undefined): void {
    if (operation.id !== undefined) this.#lasts.set(operation.id, operation)
    if (last) last.later = operation
    operation.earlier = last
    this.#releaseIfFree(operation)
  }

  sent(operation: Operation): void {
    operation.sent = true
    if (operation.later) this.#releaseIfFree(operation.later)
  }

  remove(operation: Operation): void {
    const { id, earlier, later } = operation
    if (id === undefined) return
    operation.earlier = operation.later = undefined
    if (earlier) earlier.later = later
    if (later) {
      later.earlier = earlier
      this.#releaseIfFree(later)
    } else if (earlier) this.#lasts.set(id, earlier)
    else this.#lasts.delete(id)
  }

  /** Latest first within each key, so that settling one releases no other. */
  all(): Operation[] {
    const operations: Operation[] = []
    for (const last of this.#lasts.values()) {
      for (let each: Operation | undefined = last; each; each = each.earlier) operations.push(each)
    }
    return operations
  }

  #releaseIfFree(operation: Operation): void {
    const { earlier } = operation
    const free = !earlier || (operation.type === 'get' && earlier.type === 'get' && earlier.sent)
    if (free && operation.state === 'blocked') this.release(operation)
  }
}
