import { kindOf, SidetableError } from './errors.js'
import { isObject, isPlainObject } from './options.js'

type NumericField<V> = { [F in keyof V]-?: NonNullable<V[F]> extends number ? F : never }[keyof V]
type OptionalField<V> = { [F in keyof V]-?: Partial<Pick<V, F>> extends Pick<V, F> ? F : never }[keyof V]

/** A partial update of an object. `set` is shallow, and an absent field increments from 0. */
export type Patch<V> = unknown extends V
  ? AnyPatch
  : [V] extends [object]
    ? {
        set?: Partial<V>
        increment?: string extends keyof V ? Record<string, number> : { [F in NumericField<V>]?: number }
        unset?: readonly OptionalField<V>[]
      }
    : never

export interface AnyPatch {
  set?: Record<string, unknown>
  increment?: Record<string, number>
  unset?: readonly string[]
}

const invalid = (problem: string) => new SidetableError('INVALID_UPDATE', problem)

/** Whether an update has the outline of a `Patch`. A store may take updates of any other kind. */
export function isPatch(update: unknown): update is AnyPatch {
  if (!isPlainObject(update)) return false
  for (const part in update) {
    const fields = update[part]
    if (part !== 'set' && part !== 'increment' && part !== 'unset') return false
    if (fields !== undefined && !(part === 'unset' ? Array.isArray(fields) : isPlainObject(fields))) return false
  }
  return true
}

export function checkPatch(update: unknown): asserts update is AnyPatch {
  if (!isPatch(update)) {
    const got = isPlainObject(update) ? `{ ${Object.keys(update).join(', ')} }` : kindOf(update)
    throw invalid(`an update must be { set: {…}, increment: {…}, unset: […] } or part of that, but got ${got}`)
  }
  const { set, increment, unset } = update
  for (const field in set) {
    if (set[field] === undefined) throw invalid(`set.${field} is undefined; use unset to remove a field`)
  }
  for (const field in increment) {
    if (!Number.isFinite(increment[field])) {
      throw invalid(`increment.${field} must be a finite number, but got ${kindOf(increment[field])}`)
    }
    if (has(set, field)) throw invalid(`the field "${field}" is named twice`)
  }
  unset?.forEach((field, index) => {
    if (typeof field !== 'string') throw invalid(`unset must list field names, but holds ${kindOf(field)}`)
    if (has(set, field) || has(increment, field) || unset.indexOf(field) < index) {
      throw invalid(`the field "${field}" is named twice`)
    }
  })
}

function has(fields: object | undefined, field: string): boolean {
  return fields !== undefined && Object.hasOwn(fields, field)
}

// Plain assignment to a field named __proto__ would change the prototype instead.
function assign(record: Record<string, unknown>, field: string, value: unknown): void {
  if (field !== '__proto__') record[field] = value
  else Object.defineProperty(record, field, { value, enumerable: true, writable: true, configurable: true })
}

/** Gives a new record, because the old one may be shared with its readers. */
export function applyPatch<V>(current: V, patch: unknown): V {
  checkPatch(patch)
  if (!isPlainObject(current)) throw invalid(`a patch applies to a plain object, but the record is ${kindOf(current)}`)
  const record: Record<string, unknown> = { ...current, ...patch.set }
  for (const field in patch.increment) {
    const before = has(record, field) && record[field] !== undefined ? record[field] : 0
    if (typeof before !== 'number') throw invalid(`cannot increment "${field}", which holds ${kindOf(before)}`)
    const after = before + (patch.increment[field] ?? 0)
    if (!Number.isFinite(after)) throw invalid(`incrementing "${field}" would make it ${after}`)
    assign(record, field, after)
  }
  for (const field of patch.unset ?? []) delete record[field]
  return record as V
}

/** One patch with exactly the effect of both in turn, or undefined if there is none. */
export function combinePatches(first: unknown, second: unknown): AnyPatch | undefined {
  if (!isPatch(first) || !isPatch(second)) return undefined
  const set = new Map(Object.entries(first.set ?? {}))
  const increment = new Map(Object.entries(first.increment ?? {}))
  const unset = new Set(first.unset)
  for (const field of [...Object.keys(second.set ?? {}), ...(second.unset ?? [])]) {
    // The increment would be lost, and with it the error if the field holds no number.
    if (increment.has(field)) return undefined
    set.delete(field)
    unset.delete(field)
    if (isObject(second.set) && has(second.set, field)) set.set(field, second.set[field])
    else unset.add(field)
  }
  for (const [field, step] of Object.entries(second.increment ?? {})) {
    const target: Map<string, unknown> = set.has(field) || unset.delete(field) ? set : increment
    const before = target.has(field) ? target.get(field) : 0
    // Sums of fractions depend on their grouping.
    if (typeof before !== 'number' || ![before, step, before + step].every(Number.isSafeInteger)) return undefined
    target.set(field, before + step)
  }
  return {
    ...(set.size > 0 && { set: Object.fromEntries(set) }),
    ...(increment.size > 0 && { increment: Object.fromEntries(increment) }),
    ...(unset.size > 0 && { unset: [...unset] }),
  }
}
