import { runAll } from '../../table/awaitable.js'
import { messageOf, SidetableError } from '../../table/errors.js'
import type { StreamWriter } from '../stream.js'
import type { Appender } from './appender.js'
import { toCheckpoint } from './checkpoint.js'
import { fileFailed } from './file.js'
import type { Encoder } from './format.js'

export class FileWriter implements StreamWriter {
  #closing: Promise<void> | undefined

  constructor(
    private readonly appender: Appender,
    private readonly encoder: Encoder,
    private syncedBytes: number,
    private readonly delimiter: string | undefined,
  ) {}

  send(value: unknown): Promise<void> | undefined {
    this.#checkOpen()
    return this.appender.append(this.#encode(value))
  }

  async flush(): Promise<string> {
    this.#checkOpen()
    // Taken before waiting, so that what is sent meanwhile belongs to the next checkpoint.
    const { bytes, crc } = this.appender.seal()
    const { delimiter, encoder, appender } = this
    const checkpoint = toCheckpoint({
      bytes,
      crc,
      columns: encoder.columns,
      delimiter,
      gzip: appender.gzip || undefined,
    })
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
    const { bytes } = appender.seal(true)
    await runAll([() => this.#sync(bytes), () => appender.sink.close()]).catch((cause) => {
      throw fileFailed(appender.file, 'write', cause)
    })
  }

  #sync(bytes: number): Promise<void> {
    return this.appender.afterWrites(async () => {
      if (bytes <= this.syncedBytes) return
      await this.appender.sink.sync()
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
