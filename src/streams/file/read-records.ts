import type { StreamBatch } from '../stream.js'
import type { BatchMaker } from './batch-maker.js'
import type { Block } from './block.js'
import type { BlockReader } from './block-reader.js'
import { fileDamaged } from './file.js'
import type { ReadSettings } from './format.js'
import { findLayout, type Layout } from './layout.js'

export interface RecordSource {
  readonly reader: BlockReader
  readonly settings: ReadSettings
  /** If it is known already. */
  readonly layout: Layout | undefined
  /** Waits out a pause, in a source that can have one. */
  readonly watcher: { change(): Promise<'written' | 'rotated'> } | undefined
  /** True if a pause means that all there is has been read, which it does not in a pipe. */
  readonly follow: boolean
  bytesAfter?(position: number): Promise<number>
}

/** Reads one file or pipe to its end. */
export async function* readRecords(
  source: RecordSource,
  batches: BatchMaker,
  signal: AbortSignal,
): AsyncGenerator<StreamBatch> {
  const { reader, settings, follow } = source
  let { layout, watcher } = source
  let caughtUp = false
  for (;;) {
    signal.throwIfAborted()
    layout ??= await findLayout(reader.file, reader.content, settings, !watcher)
    if (layout?.start && reader.place.bytes < layout.start.bytes) reader.place = layout.start
    const block = layout && (await reader.next(layout, !watcher))
    const damage = block?.frames.damage
    const atEnd = !block || (reader.after !== 'more' && !damage)
    const batch = layout && block ? batches.make(block, layout) : batches.none(reader.place)
    const wasCaughtUp = caughtUp
    caughtUp = atEnd && follow && watcher !== undefined
    if (batch.records.length > 0 || (caughtUp && !wasCaughtUp)) {
      const rest = atEnd ? 0 : await source.bytesAfter?.(reader.place.bytes)
      yield { ...batch, caughtUp, lag: rest && block && recordsIn(rest, block) }
    }
    if (damage) throw fileDamaged(reader.file, block.lineAt(damage.at), damage.problem)
    if (!atEnd) continue
    if (!watcher || reader.after === 'end') return
    // A rotated file gets one more pass, as a file that will not grow.
    if ((await watcher.change()) === 'rotated') watcher = undefined
  }
}

function recordsIn(bytes: number, sample: Block): number {
  return Math.max(0, Math.ceil((bytes * sample.length) / Math.max(1, sample.frames.consumed)))
}
