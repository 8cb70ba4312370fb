import type { Write } from './backend.js'
import { SidetableError } from './errors.js'
import { keyId } from './keys.js'

export function putOf(key: unknown, value: unknown): Write {
  if (value === null) return deleteOf(key)
  if (value === undefined) throw new SidetableError('INVALID_VALUE', 'the value is undefined; put null to delete')
  return { type: 'put', id: keyId(key), key, value, update: undefined }
}

export function updateOf(key: unknown, update: unknown, initial: unknown): Write {
  if (update === undefined) throw new SidetableError('INVALID_UPDATE', 'the update is undefined')
  if (initial === null) throw new SidetableError('INVALID_VALUE', 'the default is null; leave it out for none')
  return { type: 'update', id: keyId(key), key, value: initial, update }
}

export function deleteOf(key: unknown): Write {
  return { type: 'delete', id: keyId(key), key, value: undefined, update: undefined }
}
