import type { Readable } from 'node:stream'
import { keyedBy } from '../record-key.js'
import type { StreamBatch } from '../stream.js'
import { BatchMaker, type RecordOptions } from './batch-maker.js'
import { BlockReader } from './block-reader.js'
import { ChunkedContent } from './content/chunked-content.js'
import { Pipe } from './content/pipe.js'
import { unpacked } from './content/unpack.js'
import { fileFailed } from './file.js'
import { findLayout, type Layout } from './layout.js'
import { hasColumns } from './options.js'
import { readRecords } from './read-records.js'
import { type Source, type SourceSettings, shapeOf } from './source.js'

/** Resolves once enough has arrived to tell how it is written. That much is kept for the reading. */
export async function openPipe(name: string, readable: Readable, settings: SourceSettings = {}): Promise<Source> {
  const file = { name, path: name }
  const pipe = new Pipe(readable)
  const content = new ChunkedContent(unpacked(pipe.chunks(), settings.encoding))
  const close = () => void readable.destroy()
  let begun = false

  async function* read(layout: Layout, options: RecordOptions, signal: AbortSignal): AsyncGenerator<StreamBatch> {
    if (begun) throw fileFailed(file, 'read', new Error('a pipe can be read only once'))
    begun = true
    signal.addEventListener('abort', close)
    try {
      const source = { reader: new BlockReader(file, content), settings, layout, watcher: pipe, follow: false }
      for await (const { records } of readRecords(source, new BatchMaker(file, options, 0), signal)) yield { records }
    } catch (cause) {
      if (!signal.aborted) throw fileFailed(file, 'read', cause)
    } finally {
      signal.removeEventListener('abort', close)
      close()
      await content.close()
    }
  }

  try {
    for (; ; await pipe.change()) {
      const layout = await findLayout(file, content, settings, false)
      if (!layout) continue
      const stream: Source['stream'] = (options = {}) =>
        keyedBy(options.key, {
          name,
          textOnly: hasColumns(layout.format) && !options.parse,
          read: ({ signal }) => read(layout, options, signal),
        })
      return { ...shapeOf(layout), stream, close }
    }
  } catch (cause) {
    close()
    throw fileFailed(file, 'read', cause)
  }
}
