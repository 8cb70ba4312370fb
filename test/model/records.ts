// Every record and patch carries the id of its operation, so that the store can tell whose it is applying.

/** Alike enough to be confused, and one of them equal only by value. */
export const KEYS = [1, '1', ['a', 1], 'b']

export const slotOf = (key) => JSON.stringify(key)

export const recordOf = (id) => ({ from: `#${id}` })

export const idOfRecord = (record) => Number(record.from?.slice(1))

/** An invalid patch increments text, which only the store can find out. */
export function patchOf(id, { idempotent, invalid }) {
  const mark = { [`u${id}`]: 1 }
  if (invalid) return { increment: { ...mark, from: 1 } }
  return idempotent ? { set: { ...mark, last: id } } : { set: { last: id }, increment: { ...mark, total: id } }
}

/** More than one if updates were combined. */
export function idsOfPatch({ set, increment }) {
  const fields = Object.keys({ ...set, ...increment })
  return fields.filter((field) => field.startsWith('u')).map((field) => Number(field.slice(1)))
}

export const isInvalid = (patch) => patch.increment?.from !== undefined

export function patched(record, { set, increment }) {
  const result = { ...record, ...set }
  for (const field in increment) result[field] = (result[field] ?? 0) + increment[field]
  return result
}

/** Equal for equal records, whatever the order of their fields. */
export const show = (record) => (record ? JSON.stringify(record, Object.keys(record).sort()) : 'nothing')
