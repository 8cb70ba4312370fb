import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import type { InputStream, OutputStream, ReadRequest, StreamBatch, StreamWriter } from 'sidetable'
import { onTestFinished } from 'vitest'

/** A path in a folder that lasts as long as the test. With `content`, the file is there. */
export function tempFile(name: string, content?: string | Uint8Array): string {
  const folder = mkdtempSync(join(tmpdir(), 'sidetable-streams-'))
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }))
  const path = join(folder, name)
  if (content !== undefined) writeFileSync(path, content)
  return path
}

export function request(overrides: Partial<ReadRequest> = {}): ReadRequest {
  return { partition: 0, checkpoint: undefined, sideInput: false, signal: new AbortController().signal, ...overrides }
}

export async function batchesOf<V, K>(stream: InputStream<V, K>, overrides?: Partial<ReadRequest>) {
  const batches: StreamBatch<V, K>[] = []
  for await (const batch of stream.read(request(overrides))) batches.push(batch)
  return batches
}

export async function recordsOf<V, K>(stream: InputStream<V, K>, overrides?: Partial<ReadRequest>) {
  return (await batchesOf(stream, overrides)).flatMap(({ records }) => records)
}

export async function valuesOf(stream: InputStream, overrides?: Partial<ReadRequest>) {
  return (await recordsOf(stream, overrides)).map(({ value }) => value)
}

export function checkpointAfter(batches: StreamBatch[]): string | undefined {
  const last = batches.at(-1)
  return last?.checkpoint?.(last.records.length)
}

export async function openWriter(stream: OutputStream, checkpoint?: unknown) {
  return (await stream.write({ checkpoint: checkpoint as string | undefined })) as Required<StreamWriter>
}

export async function writeAll(stream: OutputStream, values: unknown[], checkpoint?: unknown): Promise<void> {
  const writer = await openWriter(stream, checkpoint)
  for (const value of values) await writer.send(value, {})
  await writer.close()
}

export function failure(code: string, message: string | RegExp = '') {
  return (error: unknown) => {
    const { code: found, message: text } = error as Error & { code?: string }
    return found === code && (typeof message === 'string' ? text.includes(message) : message.test(text))
  }
}

export function thrownBy(action: () => unknown): unknown {
  try {
    action()
  } catch (error) {
    return error
  }
  throw new Error('nothing was thrown')
}
