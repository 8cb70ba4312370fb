import { kindOf } from './errors.js'
import { isPlainObject } from './options.js'

const MAX_DEPTH = 256

/** Names the first part of a value that would come back from JSON as something else, such as `.at is a Date`. */
export function lostInJson(value: unknown, depth = 0): string | undefined {
  if (typeof value === 'string' || typeof value === 'boolean' || value === null || Number.isFinite(value)) return
  if (depth > MAX_DEPTH) return ` is circular or nested more than ${MAX_DEPTH} deep`
  if (Array.isArray(value)) {
    for (let index = 0; index < value.length; index++) {
      const lost = lostInJson(value[index], depth + 1)
      if (lost) return depth < 8 ? `[${index}]${lost}` : lost
    }
    return
  }
  if (!isPlainObject(value)) return ` is ${kindOf(value)}`
  for (const field in value) {
    // A field that is undefined reads the same once it is gone.
    const lost = value[field] !== undefined && lostInJson(value[field], depth + 1)
    if (lost) return depth < 8 ? `.${field}${lost}` : lost
  }
  return
}
