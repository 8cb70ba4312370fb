import type { Writable } from 'node:stream'
import type { OutputStream } from '../stream.js'
import { EMPTY_PREFIX } from './file.js'
import { writableSink } from './sink.js'
import { type FileOutput, openWriter } from './write-file.js'

/** Writes a format to a stream such as standard output, and leaves that open. It has no checkpoint. */
export function writableOutput(
  name: string,
  writable: Writable,
  options: Pick<FileOutput, 'format' | 'columns' | 'delimiter'>,
): OutputStream {
  const output = { ...options, file: { name, path: name }, gzip: false }
  return {
    name,
    async write() {
      const writer = await openWriter(output, EMPTY_PREFIX, async () => writableSink(writable))
      return {
        send: (value) => writer.send(value),
        flush: async () => void (await writer.flush()),
        close: () => writer.close(),
      }
    },
  }
}
