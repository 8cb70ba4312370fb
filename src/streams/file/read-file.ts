import { open, stat } from 'node:fs/promises'
import { propertyOf } from '../../table/errors.js'
import type { ReadRequest, StreamBatch } from '../stream.js'
import { BatchMaker, type RecordOptions } from './batch-maker.js'
import { BlockReader } from './block-reader.js'
import { type ReadPosition, toReadPosition } from './checkpoint.js'
import type { Content } from './content/content.js'
import { FileContent } from './content/file-content.js'
import { type FileRef, fileFailed } from './file.js'
import type { FormatName, ReadSettings } from './format.js'
import { FORMATS } from './formats.js'
import { findLayout, type Layout } from './layout.js'
import { readRecords } from './read-records.js'
import { awaitPresence, Watcher } from './watcher.js'
import { isWesternText } from './western-text.js'

export interface FileInput extends RecordOptions {
  readonly file: FileRef
  readonly settings: ReadSettings & { readonly format: FormatName }
  readonly follow: boolean
}

/** Reads the file at the path and, when following, each file that later takes its place. */
export async function* readFile(input: FileInput, request: ReadRequest): AsyncGenerator<StreamBatch> {
  const { file, follow } = input
  const { checkpoint, signal } = request
  try {
    let position = checkpoint === undefined ? undefined : toReadPosition(file, checkpoint)
    const batches = new BatchMaker(file, input, position?.offset ?? 0)
    do {
      if (follow) await awaitPresence(file, signal)
      yield* readOneFile(input, request, batches, position)
      position = undefined
    } while (follow)
  } catch (error) {
    if (!signal.aborted) throw fileFailed(file, 'read', error)
  }
}

async function* readOneFile(
  { file, settings: given, follow }: FileInput,
  request: ReadRequest,
  batches: BatchMaker,
  position: ReadPosition | undefined,
): AsyncGenerator<StreamBatch> {
  // Asked before opening, because opening a pipe blocks until it has a writer.
  const kind = await stat(file.path)
  if (!kind.isFile() && !kind.isDirectory())
    throw new Error('it is not a regular file; read a pipe with iterableStream')
  const content = new FileContent(file, await open(file.path, 'r'), given.encoding)
  // What a followed file has yet to get could show another code page, too late.
  const isWestern = follow ? undefined : () => content.again((all) => isWesternText(all, request.signal))
  const settings = { ...given, isWestern }
  try {
    const reader = new BlockReader(file, content)
    const stats = await content.handle.stat()
    const layout = position && (await resume(reader, content, settings, position, request.signal))
    const watcher = follow ? new Watcher(reader, content, stats, request) : undefined
    const bytesAfter = (at: number) => content.bytesAfter(at)
    try {
      yield* readRecords({ reader, settings, layout, watcher, follow, bytesAfter }, batches, request.signal)
    } catch (error) {
      // To an ordinary input that is followed, a rewritten file is just the next file.
      const startsOver = follow && !request.sideInput && propertyOf(error, 'code') === 'STREAM_REPLACED'
      if (!startsOver) throw error
    }
  } finally {
    await content.close().finally(() => content.handle.close())
  }
}

/** Moves the reader to the position. If no record comes before that, it stays at the start, and nothing is given. */
async function resume(
  reader: BlockReader,
  content: FileContent,
  settings: FileInput['settings'],
  position: ReadPosition,
  signal: AbortSignal,
): Promise<Layout | undefined> {
  if (position.offset === 0 || position.bytes === 0) {
    await content.again((fresh) => new BlockReader(reader.file, fresh).seek(position, signal))
    return undefined
  }
  await reader.seek(position, signal)
  // Not detected anew, since a file that has grown might be judged another way.
  const delimiter = settings.delimiter ?? position.delimiter ?? FORMATS[settings.format].delimiter
  const settled = { ...settings, delimiter, headerLine: settings.headerLine ?? position.headerLine ?? 1 }
  const layout = await content.again((fresh: Content) => findLayout(reader.file, fresh, settled, true))
  if (layout) await reader.checkBoundary(layout)
  return layout
}
