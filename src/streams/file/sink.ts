import type { FileHandle } from 'node:fs/promises'
import type { Writable } from 'node:stream'
import { ignore } from '../../table/awaitable.js'
import { propertyOf } from '../../table/errors.js'

/** Where written bytes go. */
export interface Sink {
  write(bytes: Buffer): Promise<void>
  sync(): Promise<void>
  close(): Promise<void>
}

export function fileSink(handle: FileHandle): Sink {
  return {
    async write(bytes) {
      for (let at = 0; at < bytes.length; ) {
        const { bytesWritten } = await handle.write(bytes, at, bytes.length - at)
        if (bytesWritten === 0) throw new Error('the file accepts no more bytes')
        at += bytesWritten
      }
    },
    sync: () =>
      handle.datasync().catch((error) => {
        // This is how a pipe or a terminal says that it has nothing to sync.
        if (propertyOf(error, 'code') !== 'EINVAL') throw error
      }),
    close: () => handle.close(),
  }
}

/** Never ends the stream, which may be standard output. */
export function writableSink(writable: Writable): Sink {
  // A failure reaches the write that met it. Unheard, its event would also end the process.
  writable.on('error', ignore)
  return {
    write: (bytes) =>
      new Promise((resolve, reject) => {
        writable.write(bytes, (error) => (error ? reject(writable.errored ?? error) : resolve()))
      }),
    async sync() {},
    async close() {},
  }
}
