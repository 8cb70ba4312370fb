/** Finds the rows whose key, as text, may be among `$1`. */
interface Comparison {
  readonly condition: string
  /** False for text that no value of the column is written as, and that the server might refuse. */
  couldMatch(key: string): boolean
}

const isText = (key: string) => key.isWellFormed() && !key.includes('\0')
const isInteger = (key: string) => /^(0|-?[1-9]\d{0,18})$/.test(key) && BigInt.asIntN(64, BigInt(key)) === BigInt(key)
const isDecimal = (key: string) => /^(-?\d{1,1000}(\.\d{1,1000})?|NaN)$/.test(key)
const isUuid = (key: string) => /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/.test(key)
const isDate = (key: string) =>
  /^(?!0000)\d{4}-\d\d-\d\d$/.test(key) && new Date(key).toJSON()?.startsWith(key) === true

/** For a column's type, one that its index can compare with, and the texts that are sure to be of that type. */
const INDEXED = new Map<string, [type: string, accepts: (key: string) => boolean]>([
  ['smallint', ['bigint', isInteger]],
  ['integer', ['bigint', isInteger]],
  ['bigint', ['bigint', isInteger]],
  ['numeric', ['numeric', isDecimal]],
  ['uuid', ['uuid', isUuid]],
  ['date', ['date', isDate]],
  ['bpchar', ['bpchar', isText]],
  ['citext', ['citext', isText]],
])

/** Any other column is cast to text, which costs `text` and `varchar` nothing and the rest their index. */
export function comparisonFor(column: string, columnType: string): Comparison {
  const [type, couldMatch] = INDEXED.get(columnType) ?? []
  if (type && couldMatch) return { condition: `${column} = ANY($1::${type}[])`, couldMatch }
  return { condition: `${column}::text = ANY($1::text[])`, couldMatch: isText }
}
