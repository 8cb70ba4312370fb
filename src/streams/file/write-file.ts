import { isDeepStrictEqual } from 'node:util'
import { runAll } from '../../table/awaitable.js'
import { messageOf, propertyOf, SidetableError } from '../../table/errors.js'
import type { StreamWriter } from '../stream.js'
import { Appender } from './appender.js'
import { toCheckpoint, toWritePosition } from './checkpoint.js'
import { EMPTY_PREFIX, type FileRef, fileFailed } from './file.js'
import type { Encoder, Format } from './format.js'
import { continueOutput, createOutput } from './open-output.js'

export interface FileOutput {
  readonly file: FileRef
  readonly format: Format
  readonly columns: readonly string[] | undefined
}

export async function writeFile({ file, format, columns }: FileOutput, checkpoint?: string): Promise<FileWriter> {
  const committed = checkpoint === undefined ? undefined : toWritePosition(file, checkpoint)
  if (columns && committed?.columns && !isDeepStrictEqual(columns, committed.columns)) {
    const problem = `was begun with the columns ${committed.columns.join(', ')}, and cannot go on with others`
    throw new SidetableError('STATE_MISMATCH', `${file.name} ${problem}`)
  }
  try {
    const prefix = committed ?? EMPTY_PREFIX
    const empty = prefix.bytes === 0
    const encoder = await format.encoder({ empty, columns: committed?.columns ?? columns })
    const beginning = empty ? encoder.begin() : ''
    const appender = new Appender(
      file,
      await (committed ? continueOutput(file, committed) : createOutput(file)),
      prefix,
    )
    if (beginning) void appender.append(beginning)
    return new FileWriter(appender, encoder, prefix.bytes)
  } catch (cause) {
    throw fileFailed(file, 'write', cause)
  }
}

export class FileWriter implements StreamWriter {
  #closing: Promise<void> | undefined

  constructor(
    private readonly appender: Appender,
    private readonly encoder: Encoder,
    private syncedBytes: number,
  ) {}

  send(value: unknown): Promise<void> | undefined {
    this.#checkOpen()
    return this.appender.append(this.#encode(value))
  }

  async flush(): Promise<string> {
    this.#checkOpen()
    // Taken before waiting, so that what is sent meanwhile belongs to the next checkpoint.
    const { bytes, crc } = this.appender.seal()
    const checkpoint = toCheckpoint({ bytes, crc, columns: this.encoder.columns })
    await this.#sync(bytes)
    return checkpoint
  }

  close(): Promise<void> {
    this.#closing ??= this.#close()
    return this.#closing
  }

  async #close(): Promise<void> {
    const { appender } = this
    void appender.append(this.encoder.end())
    const { bytes } = appender.seal()
    await runAll([() => this.#sync(bytes), () => appender.handle.close()]).catch((cause) => {
      throw fileFailed(appender.file, 'write', cause)
    })
  }

  #sync(bytes: number): Promise<void> {
    return this.appender.afterWrites(async () => {
      if (bytes <= this.syncedBytes) return
      await this.appender.handle.datasync().catch((error) => {
        // This is how a pipe or a terminal says that it has nothing to sync.
        if (propertyOf(error, 'code') !== 'EINVAL') throw error
      })
      this.syncedBytes = bytes
    })
  }

  #encode(value: unknown): string {
    try {
      return this.encoder.encode(value)
    } catch (cause) {
      const message = `Cannot write a value to ${this.appender.file.name}: ${messageOf(cause)}`
      throw new SidetableError('INVALID_VALUE', message, { cause })
    }
  }

  #checkOpen(): void {
    if (this.appender.failure) throw this.appender.failure
    if (this.#closing !== undefined)
      throw new SidetableError('CLOSED', `Cannot write ${this.appender.file.name}: it is closed`)
  }
}
