import { invalidOption, is, isNameList, oneOf, rule } from '../../table/options.js'
import { keyRule, synchronousFunction } from '../record-key.js'
import type { RecordOptions } from './batch-maker.js'
import { ENCODINGS } from './charset.js'
import { isDelimiter } from './csv-dialect.js'
import type { FormatName, ReadSettings } from './format.js'
import { FORMATS } from './formats.js'

export type SourceOptions = Omit<ReadSettings, 'keyColumn'> & RecordOptions

export const RULES = {
  key: keyRule,
  format: oneOf(...Object.keys(FORMATS)),
  parse: synchronousFunction,
  follow: is.boolean,
  columns: rule('an array of one or more names, all different', isNameList),
  encoding: oneOf(...ENCODINGS),
  delimiter: rule('a tab or one ASCII punctuation mark other than a quote', isDelimiter),
  headerLine: is.count,
}

export function hasColumns(format: FormatName): boolean {
  return FORMATS[format].delimiter !== undefined
}

/** Refuses the options that mean nothing in a format. */
export function checkFit(
  owner: string,
  format: FormatName,
  options: Partial<Record<'follow' | 'columns' | 'delimiter' | 'headerLine', unknown>>,
): void {
  if (options.follow && format === 'json')
    throw invalidOption(owner, 'follow needs ndjson, csv or tsv, not a JSON array')
  const misplaced = (['columns', 'delimiter', 'headerLine'] as const).find((name) => options[name] !== undefined)
  if (misplaced && !hasColumns(format)) throw invalidOption(owner, `${misplaced} is for csv and tsv, not ${format}`)
}

/** With `parse`, the key is a field of what that returns, which need not be a column. */
export function keyColumnOf({ key, parse }: RecordOptions): string | undefined {
  return typeof key === 'string' && !parse ? key : undefined
}
