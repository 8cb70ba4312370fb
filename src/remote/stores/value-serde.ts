import { messageOf, SidetableError } from '../../table/errors.js'
import { asBuffer } from '../../table/keys.js'
import type { Serde } from '../../table/serdes.js'
import { badResponse } from '../answers.js'

// Left as it is, an Error from a user's serde would pass for an outage, and one bad record would stop a job for good.

export function encodeWith<V>(serde: Serde<V>, value: V): Buffer {
  let bytes: unknown
  try {
    bytes = serde.encode(value)
  } catch (cause) {
    throw new SidetableError('INVALID_VALUE', `the value cannot be encoded: ${messageOf(cause)}`, { cause })
  }
  if (bytes instanceof Uint8Array) return asBuffer(bytes)
  throw new SidetableError('INVALID_VALUE', 'valueSerde.encode must return a Uint8Array')
}

export function decodeWith<V>(serde: Serde<V>, bytes: Buffer): V {
  try {
    return serde.decode(bytes)
  } catch (cause) {
    // Its message may quote the record.
    throw badResponse('valueSerde cannot decode the record', cause)
  }
}
