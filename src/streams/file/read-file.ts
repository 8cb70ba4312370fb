import { open, stat } from 'node:fs/promises'
import { propertyOf } from '../../table/errors.js'
import type { ReadRequest, StreamBatch } from '../stream.js'
import { BatchMaker, type RecordOptions } from './batch-maker.js'
import type { Block } from './block.js'
import { BlockReader } from './block-reader.js'
import { type ReadPosition, toReadPosition } from './checkpoint.js'
import { type FileRef, fileDamaged, fileFailed } from './file.js'
import type { Format } from './format.js'
import { awaitPresence, Watcher } from './watcher.js'

export interface FileInput extends RecordOptions {
  readonly file: FileRef
  readonly format: Format
  readonly follow: boolean
}

/** Reads the file at the path and, when following, each file that later takes its place. */
export async function* readFile(input: FileInput, request: ReadRequest): AsyncGenerator<StreamBatch> {
  const { file, format, follow } = input
  const { checkpoint, signal } = request
  try {
    let position = checkpoint === undefined ? undefined : toReadPosition(file, checkpoint)
    let offset = position?.offset ?? 0
    do {
      if (follow) await awaitPresence(file, signal)
      const batches = new BatchMaker(file, await format.decoder(), input, offset)
      yield* readOneFile(input, request, batches, position)
      offset = batches.offset
      position = undefined
    } while (follow)
  } catch (error) {
    if (!signal.aborted) throw fileFailed(file, 'read', error)
  }
}

async function* readOneFile(
  { file, format, follow }: FileInput,
  request: ReadRequest,
  batches: BatchMaker,
  position: ReadPosition | undefined,
): AsyncGenerator<StreamBatch> {
  // Asked before opening, because opening a pipe blocks until it has a writer.
  const kind = await stat(file.path)
  if (!kind.isFile() && !kind.isDirectory())
    throw new Error('it is not a regular file; read a pipe with iterableStream')
  const handle = await open(file.path, 'r')
  try {
    const reader = new BlockReader(file, handle, format.framing)
    const stats = await handle.stat()
    if (position) await resume(reader, batches, position, request.signal)
    const watcher = follow ? new Watcher(reader, stats, request) : undefined
    try {
      yield* readBlocks(reader, batches, watcher, request.signal, stats.size)
    } catch (error) {
      // To an ordinary input that is followed, a rewritten file is just the next file.
      const startsOver = follow && !request.sideInput && propertyOf(error, 'code') === 'STREAM_REPLACED'
      if (!startsOver) throw error
    }
  } finally {
    await handle.close()
  }
}

async function resume(reader: BlockReader, batches: BatchMaker, position: ReadPosition, signal: AbortSignal) {
  await reader.seek(position, signal)
  const fromStart = new BlockReader(reader.file, reader.handle, reader.framing)
  while (batches.needsHeader && fromStart.place.bytes < position.bytes && fromStart.end === undefined) {
    const block = await fromStart.next(true)
    const [start] = block.frames.starts
    if (start !== undefined && block.start.bytes + start < position.bytes) batches.readHeader(block)
    if (block.frames.damage) return
  }
}

async function* readBlocks(
  reader: BlockReader,
  batches: BatchMaker,
  watcher: Watcher | undefined,
  signal: AbortSignal,
  size: number,
): AsyncGenerator<StreamBatch> {
  let caughtUp = false
  for (;;) {
    signal.throwIfAborted()
    const block = await reader.next(watcher === undefined)
    const { damage } = block.frames
    const atEnd = reader.end !== undefined && !damage
    const batch = batches.make(block)
    // A file that has grown since it was opened would otherwise seem to have nothing left.
    if (!atEnd && reader.place.bytes >= size) size = (await reader.handle.stat()).size
    const wasCaughtUp = caughtUp
    caughtUp = atEnd && watcher !== undefined
    if (batch.records.length > 0 || (caughtUp && !wasCaughtUp)) {
      yield { ...batch, caughtUp, lag: atEnd ? 0 : recordsIn(size - reader.place.bytes, block) }
    }
    if (damage) throw fileDamaged(reader.file, block.lineAt(damage.at), damage.problem)
    if (!atEnd) continue
    if (!watcher) return
    // A rotated file gets one more pass, as a file that will not grow.
    if ((await watcher.change()) === 'rotated') watcher = undefined
  }
}

function recordsIn(bytes: number, sample: Block): number {
  return Math.max(0, Math.ceil((bytes * sample.length) / Math.max(1, sample.frames.consumed)))
}
