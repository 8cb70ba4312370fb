import { isDeepStrictEqual } from 'node:util'
import { SidetableError, showKey } from '../../table/errors.js'
import { Appender } from './appender.js'
import { toWritePosition, type WritePosition } from './checkpoint.js'
import { EMPTY_PREFIX, type FileRef, fileFailed, type Prefix } from './file.js'
import { FileWriter } from './file-writer.js'
import type { FormatName } from './format.js'
import { FORMATS } from './formats.js'
import { continueOutput, createOutput } from './open-output.js'
import { fileSink, type Sink } from './sink.js'

export interface FileOutput {
  readonly file: FileRef
  readonly format: FormatName
  readonly columns?: readonly string[] | undefined
  readonly delimiter?: string | undefined
  readonly gzip: boolean
}

export async function writeFile(output: FileOutput, checkpoint?: string): Promise<FileWriter> {
  const { file } = output
  if (checkpoint === undefined) return openWriter(output, EMPTY_PREFIX, async () => fileSink(await createOutput(file)))
  const committed = toWritePosition(file, checkpoint)
  const prefix = { bytes: committed.bytes, crc: committed.crc }
  return openWriter(continued(output, committed), prefix, async () => fileSink(await continueOutput(file, prefix)))
}

/** `prefix` is what the sink holds already. */
export async function openWriter(output: FileOutput, prefix: Prefix, open: () => Promise<Sink>): Promise<FileWriter> {
  const { file, format, columns, delimiter, gzip } = output
  try {
    const empty = prefix.bytes === 0
    const encoder = await FORMATS[format].encoder({ empty, columns, delimiter })
    const beginning = empty ? encoder.begin() : ''
    const appender = new Appender(file, await open(), prefix, gzip)
    if (beginning) void appender.append(beginning)
    return new FileWriter(appender, encoder, prefix.bytes, delimiter)
  } catch (cause) {
    throw fileFailed(file, 'write', cause)
  }
}

/** A file goes on as it was begun. */
function continued(output: FileOutput, committed: WritePosition): FileOutput {
  const mismatch = (begun: string) =>
    new SidetableError('STATE_MISMATCH', `${output.file.name} was begun with ${begun}`)
  if (output.columns && committed.columns && !isDeepStrictEqual(output.columns, committed.columns)) {
    throw mismatch(`the columns ${committed.columns.join(', ')}, and cannot go on with others`)
  }
  const columns = committed.columns ?? output.columns
  if (committed.bytes === 0) return { ...output, columns }
  const delimiter = committed.delimiter ?? FORMATS[output.format].delimiter
  if (output.delimiter && output.delimiter !== delimiter) {
    throw mismatch(`the delimiter ${showKey(delimiter)}, and cannot go on with another`)
  }
  return { ...output, columns, delimiter: committed.delimiter, gzip: committed.gzip ?? false }
}
