import { openTable } from 'sidetable'
import { KEYS, patchOf, recordOf, slotOf } from './records.js'
import { buildStack } from './stack.js'
import { World } from './world.js'

const ignore = () => {}
const logger = { debug: ignore, info: ignore, warn: ignore, error: ignore }

/** Plays a history, and gives all that the callers and the store saw of it. */
export async function play(history, registry) {
  const world = new World(history.seed)
  const { descriptor, store, grants } = buildStack(world, history)
  const player = new Player(world, history, store)
  for (const key of KEYS) if (world.chance(50)) store.records.set(slotOf(key), recordOf(0))
  const initial = new Map(store.records)
  const finished = await world.run(async () => player.play(await openTable(descriptor, { logger, registry })))
  return { history, finished, initial, store, grants, calls: player.calls, operations: player.operations }
}

class Player {
  /** Calls of the table's methods. */
  calls = []
  /** Each key's part of those calls. */
  operations = []
  #ids = 0

  constructor(world, history, store) {
    this.world = world
    this.history = history
    this.store = store
  }

  async play(table) {
    const { world, calls } = this
    for (const step of this.history.steps) {
      if (step.kind === 'sleep') await world.sleep(step.time)
      else if (step.kind === 'await') await calls.at(-1 - step.back)?.done
      else if (step.kind === 'microtasks') for (let turn = 0; turn < step.count; turn++) await undefined
      else if (step.kind === 'flush') this.#call('flush', () => table.flush())
      else if (step.items) this.#access(table, step)
      else this.#invalidate(table, step)
    }
    // Closing hurries the table, which could hide a call that would otherwise wait for ever.
    if (this.history.closesWhenIdle) for (const { done } of calls) await done
    await this.#call('close', () => table.close()).done
  }

  #invalidate(table, { kind, key: index, meddles }) {
    const key = this.#key(index)
    // An invalidation can only be seen to work if the record has changed behind the table's back.
    if (meddles) this.store.meddle(key, recordOf(++this.#ids))
    if (!table.invalidate) return
    const call = this.#call(kind, () => (kind === 'invalidate' ? table.invalidate(key) : table.invalidateAll()))
    for (const each of kind === 'invalidate' ? [key] : KEYS) {
      this.operations.push({ id: ++this.#ids, type: 'invalidate', key: each, slot: slotOf(each), call })
    }
  }

  #access(table, { kind, items, abortAfter, args }) {
    const operations = items.map((item) => this.#operation(kind.replace('All', ''), item))
    const controller = abortAfter === undefined ? undefined : new AbortController()
    const options = controller || args ? { signal: controller?.signal, args: args ? 'args' : undefined } : undefined
    let abortedAt
    const abort = () => {
      abortedAt = this.world.tick()
      controller.abort()
    }
    if (abortAfter === 'before') abort()
    const call = this.#call(kind, () => invoke(table, kind, operations, options))
    Object.assign(call, { operations, args, abortedAt: () => abortedAt })
    if (abortAfter === 'at once') abort()
    else if (typeof abortAfter === 'number') this.world.after(abortAfter, abort)
    for (const operation of operations) this.operations.push(Object.assign(operation, { call }))
  }

  #operation(type, { key: index, asNull, withDefault, invalid }) {
    const id = ++this.#ids
    const key = this.#key(index)
    const idempotent = this.history.remote.retry?.idempotentUpdates
    const value = (type === 'put' && !asNull) || withDefault ? recordOf(id) : undefined
    const patch = type === 'update' ? patchOf(id, { idempotent, invalid }) : undefined
    return { id, type: asNull ? 'delete' : type, key, slot: slotOf(key), value, patch }
  }

  #key(index) {
    const key = KEYS[index % this.history.keys]
    return Array.isArray(key) ? [...key] : key
  }

  #call(kind, start) {
    const { world } = this
    const call = { kind, tick: world.tick(), time: world.time }
    const settle = (outcome) =>
      Object.assign(call, outcome, { settledAt: world.tick(), duration: world.time - call.time })
    call.done = start().then(
      (result) => void settle({ result }),
      (error) => void settle({ error }),
    )
    this.calls.push(call)
    return call
  }
}

function invoke(table, kind, operations, options) {
  const [{ key, value, patch }] = operations
  const each = (entryOf) => table[kind](operations.map(entryOf), options)
  if (kind === 'get' || kind === 'delete') return table[kind](key, options)
  if (kind === 'put') return table.put(key, value ?? null, options)
  if (kind === 'update') return table.update(key, patch, value ? { ...options, default: value } : options)
  if (kind === 'putAll') return each(({ key, value }) => [key, value ?? null])
  if (kind === 'updateAll') return each(({ key, patch, value }) => [key, patch, value])
  return each(({ key }) => key)
}

/** The error that covers an operation. If `shared`, it may be another's: the operation's own fate is unknown. */
export function failureOf({ call, key }) {
  const { error, operations, kind } = call
  if (error?.code !== 'BULK_FAILED') return error && { error, shared: kind.endsWith('All') }
  const own = error.failures.get(key)
  return own && { error: own, shared: operations.filter((other) => other.key === key).length > 1 }
}
