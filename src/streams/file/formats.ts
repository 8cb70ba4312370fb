import { extname } from 'node:path'
import { delimited } from './csv.js'
import type { Format, FormatName } from './format.js'
import type { Head } from './head.js'
import { jsonArray, ndjson } from './json.js'

export const FORMATS: Record<FormatName, Format> = {
  ndjson,
  csv: delimited(','),
  tsv: delimited('\t'),
  json: jsonArray,
}

export const EXTENSIONS: Record<string, FormatName> = {
  '.ndjson': 'ndjson',
  '.jsonl': 'ndjson',
  '.csv': 'csv',
  '.tsv': 'tsv',
  '.json': 'json',
}

const GZIP_EXTENSION = /\.gz$/i

export function isGzipName(name: string): boolean {
  return GZIP_EXTENSION.test(name)
}

export function formatOfName(name: string): FormatName | undefined {
  return EXTENSIONS[extname(name.replace(GZIP_EXTENSION, '')).toLowerCase()]
}

/** Gives nothing while too little has been seen. Unless `likely` is given, text that is not JSON counts as CSV, whatever its delimiter. */
export function formatOfContent({ text, from, after }: Head, likely?: FormatName): FormatName | undefined {
  const start = text.slice(from).replace(/^[ \t\r\n]+/, '')
  if (start === '') return after === 'end' ? (likely ?? 'ndjson') : undefined
  if (start.startsWith('{')) return 'ndjson'
  if (!/^\[\s*([[\]{"\d-]|true|false|null|$)/.test(start)) return likely ?? 'csv'
  if (/^\[\s*\{/.test(start)) return 'json'
  if (/^[^\n]*\][ \t\r]*\n\s*\[/.test(start)) return 'ndjson'
  return after === 'pause' ? undefined : 'json'
}
