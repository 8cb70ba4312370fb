import { accessSync, constants, existsSync, fstatSync, type Stats, statSync } from 'node:fs'
import { dirname, resolve } from 'node:path'
import { fileStream, type OutputStream } from '../../index.js'
import type { FormatName } from '../../streams/file/format.js'
import { formatOfName } from '../../streams/file/formats.js'
import { hasColumns } from '../../streams/file/options.js'
import type { Source } from '../../streams/file/source.js'
import { writableOutput } from '../../streams/file/writable-output.js'
import { messageOf } from '../../table/errors.js'
import { UsageError } from '../errors.js'
import type { JoinFlags } from './flags.js'
import { checkDelimiter, isStandardInput } from './row-file.js'

/** Where the joined rows go, and in what form. */
export interface Destination {
  /** Undefined for standard output. */
  readonly path: string | undefined
  readonly format: FormatName
  readonly delimiter: string | undefined
  /** True for a regular file, which can be cut back to a checkpoint. */
  readonly isResumable: boolean
  stream(columns: readonly string[]): OutputStream
}

/** Text under such a name would not open, and might have replaced a workbook. */
const OTHER_FORMAT = /\.(xls[xmb]?|ods|parquet|zip)$/i

const STANDARD_OUTPUT = new Set<unknown>(['-', '/dev/stdout', '/dev/fd/1'])

const pathOf = ({ out }: JoinFlags) => (STANDARD_OUTPUT.has(out) ? undefined : out)

function statOf(file: string | number): Stats | undefined {
  try {
    return typeof file === 'number' ? fstatSync(file) : statSync(file)
  } catch {
    return undefined
  }
}

/** Refuses, before any work is done, an output that would destroy what is read or cannot be written. */
export function checkDestination(input: string, flags: JoinFlags): void {
  const path = pathOf(flags)
  const target = statOf(path ?? 1)
  for (const [side, file] of Object.entries({ input, table: flags.table })) {
    const read = statOf(isStandardInput(file) ? 0 : file)
    if (read?.isFile() && read.dev === target?.dev && read.ino === target.ino) {
      throw new UsageError(`${path ? `--out ${path}` : 'Standard output'} is the ${side} itself; write to another file`)
    }
  }
  checkDelimiter('--delimiter', flags.delimiter)
  if (path === undefined) return
  if (target?.isDirectory() || path.endsWith('/')) throw new UsageError(`--out ${path} is a folder; name a file`)
  if (!flags.format && OTHER_FORMAT.test(path)) {
    throw new UsageError(`--out ${path} names a format that is not written; name a .csv, .tsv, .ndjson or .json file`)
  }
  let nearest = resolve(path)
  while (!existsSync(nearest)) nearest = dirname(nearest)
  try {
    accessSync(target ? nearest : `${nearest}/.`, constants.W_OK)
  } catch (cause) {
    throw new Error(`Cannot write ${path}: ${messageOf(cause)}`, { cause })
  }
}

export function destinationOf(input: Source, flags: JoinFlags): Destination {
  const path = pathOf(flags)
  const format = flags.format ?? (path === undefined ? undefined : formatOfName(path)) ?? input.format
  if (flags.delimiter && !hasColumns(format)) {
    throw new UsageError(`--delimiter is for CSV and TSV, but the output is ${format}`)
  }
  const delimiter = flags.delimiter ?? (format === input.format ? input.delimiter : undefined)
  return {
    path,
    format,
    delimiter,
    isResumable: path !== undefined && (statOf(path)?.isFile() ?? true),
    stream(names) {
      const options = { format, delimiter, columns: hasColumns(format) && names.length > 0 ? names : undefined }
      return path ? fileStream(path, options) : writableOutput('standard output', process.stdout, options)
    },
  }
}
