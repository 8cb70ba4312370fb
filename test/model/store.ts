import { RecordNotFoundError, SidetableError } from 'sidetable'
import { idOfRecord, idsOfPatch, isInvalid, patched, slotOf } from './records.js'

const STALL = 150

/** An unreliable store, which keeps a log of what it was asked and what it did. */
export class Store {
  records = new Map()
  calls = []
  /** `foreign` marks those that the table cannot order: another client's, or a write that had timed out. */
  changes = []
  closedAt = Infinity

  constructor(world, habits) {
    this.world = world
    this.habits = habits
  }

  /** The read and write function. */
  functions() {
    const { forms, classifies } = this.habits
    const functions = {
      insert: (key, value, call) => this.#single('insert', [key, value], call),
      flush: () => this.world.sleep(this.#latency()),
      close: () => {
        this.closedAt = this.world.tick()
      },
    }
    if (classifies) functions.isRetriable = (error, type) => (type === 'update' ? error.applied === false : undefined)
    for (const type of ['get', 'put', 'update', 'delete']) {
      const keysOnly = type === 'get' || type === 'delete'
      const single = (...given) => this.#single(type, given.slice(0, -1), given.at(-1))
      const bulk = (items, call) => this.#bulk(type, keysOnly ? items.map((key) => [key]) : items, call)
      if (forms !== 'bulk') functions[type] = single
      if (forms !== 'single') functions[`${type}All`] = bulk
    }
    return functions
  }

  /** A write by another client. */
  meddle(key, value) {
    this.#change(slotOf(key), value, { type: 'meddle', ids: [], foreign: true })
  }

  async #single(type, entry, call) {
    const [answer] = await this.#serve(type, [entry], call)
    if (answer instanceof Error) throw answer
    return answer
  }

  async #bulk(type, entries, call) {
    const answers = await this.#serve(type, entries, call)
    const rows = []
    entries.forEach(([key], index) => {
      const row = [Array.isArray(key) ? [...key] : key, answers[index]]
      if (row[1] !== undefined) rows.splice(this.world.upTo(rows.length), 0, row)
    })
    return new Map(rows)
  }

  #serve(type, entries, { signal, args }) {
    const { world, habits } = this
    const slots = entries.map(([key]) => slotOf(key))
    const call = { type, entries, slots, args, tick: world.tick(), time: world.time }
    this.calls.push(call)
    return new Promise((resolve, reject) => {
      let cancelled = false
      signal.addEventListener('abort', () => {
        call.abortedAt = world.tick()
        call.timedOut = signal.reason.code === 'TIMEOUT'
        cancelled = world.chance(habits.heedsAbort)
        if (cancelled) reject(signal.reason)
      })
      world.after(this.#latency(), () => {
        if (cancelled) return
        const failure = this.#failure(habits.callFailures, slots)
        const answers = failure?.applied === false ? [] : entries.map((entry) => this.#answer(call, entry))
        world.after(this.#latency(), () => {
          call.answeredAt = world.tick()
          call.duration = world.time - call.time
          call.failure = failure
          call.keyFailures = answers.filter((answer) => answer?.slots)
          if (failure) reject(failure)
          else resolve(answers)
          for (const error of failure ? [failure] : call.keyFailures) error.time = world.time
        })
      })
    })
  }

  #answer(call, [key, payload]) {
    const failure = this.#failure(this.habits.keyFailures, [slotOf(key)])
    if (failure?.applied === false) return failure
    const answer = this.#apply(call, key, payload)
    return failure ?? answer
  }

  #apply({ type, timedOut: foreign = false }, key, payload) {
    const slot = slotOf(key)
    const record = this.records.get(slot)
    if (type === 'get') return record
    if (type === 'delete') this.#change(slot, undefined, { type, ids: [], foreign })
    else if (type === 'update') {
      if (!record) return new RecordNotFoundError(key)
      if (isInvalid(payload)) return new SidetableError('INVALID_UPDATE', 'not a number')
      this.#change(slot, patched(record, payload), { type, ids: idsOfPatch(payload), foreign })
    } else if (type === 'put' || !record) this.#change(slot, payload, { type, ids: [idOfRecord(payload)], foreign })
  }

  #change(slot, value, details) {
    if (value === undefined) this.records.delete(slot)
    else this.records.set(slot, value)
    this.changes.push({ slot, value, tick: this.world.tick(), time: this.world.time, ...details })
  }

  #failure(percent, slots) {
    const { world } = this
    if (!world.chance(percent)) return undefined
    const retryAfter = world.chance(10) ? 1 + world.upTo(20) : undefined
    return Object.assign(new Error('the store failed'), { slots, applied: world.chance(50), retryAfter })
  }

  #latency() {
    const { world, habits } = this
    return world.upTo(world.chance(habits.stalls) ? STALL : habits.latency)
  }
}
