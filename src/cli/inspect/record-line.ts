import { isUtf8 } from 'node:buffer'
import type { StoredRow, StoredTable } from '../../runtime/stored-state.js'
import { asBuffer, decodeKey, textToBytes } from '../../table/keys.js'
import { printable } from '../../table/printable.js'
import type { InspectFlags } from './command.js'
import { keyToJson } from './keys.js'

/** The latest time that a `Date` holds. */
const MAX_TIME = 8.64e15

/** One line of NDJSON. */
export function recordLine(
  table: StoredTable,
  { key, value, expires }: StoredRow,
  form: InspectFlags['bytes'],
): string {
  const record = {
    partition: table.partition,
    ...(table.keySerde ? bytesField('key', key, form) : { key: keyToJson(decodeKey(key)) }),
    ...(table.valueSerde ? bytesField('value', value, form) : { value: JSON.parse(value) }),
    expires: expires > MAX_TIME ? undefined : new Date(expires),
  }
  return `${printable(JSON.stringify(record))}\n`
}

/** Only the application knows its serde, so the field's name says how the bytes are shown. */
function bytesField(name: string, stored: string, form: InspectFlags['bytes']) {
  const bytes = asBuffer(textToBytes(stored))
  if (form === 'text' && isUtf8(bytes)) return { [`${name}Text`]: bytes.toString() }
  return { [`${name}Hex`]: bytes.toString('hex') }
}
