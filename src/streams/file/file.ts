import type { FileHandle } from 'node:fs/promises'
import { crc32 } from 'node:zlib'
import { messageOf, SidetableError } from '../../table/errors.js'

export interface FileRef {
  /** The path as the user gave it, for messages. */
  readonly name: string
  /** Absolute, so that a later change of directory does not matter. */
  readonly path: string
}

/** Identifies the first `bytes` of a file. */
export interface Prefix {
  readonly bytes: number
  readonly crc: number
}

export const EMPTY_PREFIX: Prefix = { bytes: 0, crc: 0 }

export function extendPrefix(prefix: Prefix, added: Uint8Array): Prefix {
  // Given no bytes, zlib may answer with its initial value instead of the running one.
  return { bytes: prefix.bytes + added.length, crc: added.length === 0 ? prefix.crc : crc32(added, prefix.crc) }
}

/** Fills `buffer` from `position`, and gives the part filled, which is short only at the end of the file. */
export async function readAt(handle: FileHandle, position: number, buffer: Buffer): Promise<Buffer> {
  let filled = 0
  while (filled < buffer.length) {
    const { bytesRead } = await handle.read(buffer, filled, buffer.length - filled, position + filled)
    if (bytesRead === 0) break
    filled += bytesRead
  }
  return buffer.subarray(0, filled)
}

/** Says how the file no longer begins with `expected`, or nothing if it still does. */
export async function prefixChange(
  handle: FileHandle,
  expected: Prefix,
): Promise<'is shorter' | 'has changed' | undefined> {
  const buffer = Buffer.allocUnsafe(Math.min(expected.bytes, 2 ** 20))
  let found = EMPTY_PREFIX
  while (found.bytes < expected.bytes) {
    const bytes = await readAt(handle, found.bytes, buffer.subarray(0, expected.bytes - found.bytes))
    if (bytes.length === 0) return 'is shorter'
    found = extendPrefix(found, bytes)
  }
  return found.crc === expected.crc ? undefined : 'has changed'
}

export function fileFailed(file: FileRef, action: 'read' | 'write', cause: unknown): SidetableError {
  if (cause instanceof SidetableError) return cause
  return new SidetableError('STREAM_FAILED', `Cannot ${action} ${file.name}: ${messageOf(cause)}`, { cause })
}

export function fileReplaced(file: FileRef, change: string, action: 'read' | 'written'): SidetableError {
  return new SidetableError('STREAM_REPLACED', `${file.name} is not the file that was ${action} so far: it ${change}`)
}

export function fileDamaged(file: FileRef, line: number, problem: string): SidetableError {
  return new SidetableError('STREAM_FAILED', `${file.name}, line ${line}: ${problem}`)
}
