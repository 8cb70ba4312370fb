import type { Awaitable } from '../table/awaitable.js'

export type MessageHeaders = Readonly<Record<string, string | Uint8Array>>

/** What a task or a side-input processor receives. */
export interface Message<V = unknown, K = unknown> {
  /** The name of the stream that it came from. */
  readonly stream: string
  readonly partition: number
  readonly offset: number
  readonly key: K
  readonly value: V
  readonly timestamp: number | undefined
  readonly headers: MessageHeaders | undefined
}

/** One record of a stream. With `error`, it could not be decoded, and `value` is what was there instead. */
export type StreamRecord<V = unknown, K = unknown> =
  | { offset: number; key: K; value: V; timestamp?: number; headers?: MessageHeaders; error?: undefined }
  | { offset: number; key?: unknown; value?: unknown; error: Error }

export interface StreamBatch<V = unknown, K = unknown> {
  /** May be empty, to report `caughtUp`. */
  readonly records: readonly StreamRecord<V, K>[]
  /** Where to resume once the first `count` records are done. Needed if the stream is `resumable`. */
  checkpoint?(count: number): string
  /** Set by a stream that never ends, once it has given all that it holds for now. */
  readonly caughtUp?: boolean
  /** How many records follow this batch, exactly or by estimate. */
  readonly lag?: number
}

/** A batch whose checkpoint counts even if it has no records, because a topic has offsets without any. */
export interface SteppingBatch extends StreamBatch {
  readonly steps: true
}

export interface ReadRequest {
  readonly partition: number
  /** From `StreamBatch.checkpoint`; undefined means the beginning. */
  readonly checkpoint: string | undefined
  /** True if the records fill a table, so that a replaced source must be reported rather than followed. */
  readonly sideInput: boolean
  /** Aborts when the reader is no longer wanted. */
  readonly signal: AbortSignal
}

export interface InputStream<V = unknown, K = unknown> {
  /** Checkpoints are kept under this name. */
  readonly name: string
  /** Defaults to 1. */
  readonly partitions?: number
  /** The partition that holds a key. `partitionBy` follows it, so that its messages meet this stream's. */
  partitionOf?(key: unknown): number
  /** True if its batches give checkpoints. */
  readonly resumable?: boolean
  /** True if the format has only text, as CSV does, so that a number among its keys is likely a mistake. */
  readonly textOnly?: boolean
  /** Throws an error whose code is `STREAM_REPLACED` if what was read up to the checkpoint has since changed. */
  read(request: ReadRequest): AsyncIterable<StreamBatch<V, K>>
}

export interface SendOptions {
  key?: unknown
  timestamp?: number
  headers?: MessageHeaders
}

/** How an exchange sends to its topic. */
export interface PlacedSend extends SendOptions {
  partition?: number
}

export interface StreamWriter<V = unknown> {
  /** Accepts the value, or throws if it cannot be written. A promise asks the job to pause until it settles. */
  send(value: V, options: SendOptions): Awaitable<unknown>
  /** Makes all that was sent durable. A string is kept with the commit, and given to `write` on a resume. */
  flush?(): Awaitable<unknown>
  close?(): Awaitable<unknown>
}

export interface OutputStream<V = unknown> {
  readonly name: string
  /** Opens the stream once for a job. With a checkpoint, what was sent after it should be undone if possible. */
  write(request: { readonly checkpoint: string | undefined }): Awaitable<StreamWriter<V>>
}
