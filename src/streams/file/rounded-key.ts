import { isPlainObject } from '../../table/options.js'
import type { Block } from './block.js'
import { numbersIn } from './json-number.js'

const LONG_NUMBER = /\d(\.\d+)?e\+\d+|\d{16,}/g

/** True if a key is, holds or spells an integer beyond 2^53. Those are rounded, so neighbours would become one key. */
export function isRoundedKey(key: unknown, block: Block, index: number): boolean {
  return typeof key === 'number' ? isUnsafe(key) : holdsRounded(key, block, index)
}

const isUnsafe = (value: number) => Number.isInteger(value) && !Number.isSafeInteger(value)

/** Only the record's own numbers count here, not a constant that the key is padded with. */
function holdsRounded(key: unknown, block: Block, index: number): boolean {
  if (typeof key === 'number') return isUnsafe(key) && hasNumber(block.textOf(index), [Math.abs(key)])
  if (typeof key === 'string') return key.length >= 16 && spellsRounded(key, block, index)
  if (typeof key === 'bigint') return spellsRounded(String(key), block, index)
  if (!Array.isArray(key) && !isPlainObject(key)) return false
  return Object.values(key).some((part) => holdsRounded(part, block, index))
}

/** Catches keys such as `String(record.id)`, whose digits are not those in the record. */
function spellsRounded(key: string, block: Block, index: number): boolean {
  const spelt = key.match(LONG_NUMBER)
  if (!spelt) return false
  const record = block.textOf(index)
  const foreign = spelt.filter((digits) => !record.includes(digits)).map(Number)
  return foreign.length > 0 && hasNumber(record, foreign)
}

function hasNumber(record: string, sizes: number[]): boolean {
  return numbersIn(record).some((number) => sizes.includes(Math.abs(Number(number))))
}
