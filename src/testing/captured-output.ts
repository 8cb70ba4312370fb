import type { SentMessage } from '../streams/memory-stream.js'
import type { OutputStream, StreamWriter } from '../streams/stream.js'
import { copyOf } from './records.js'

/** Keeps what is sent. Like a file, it is cut back to its committed length when a job opens it. */
export class CapturedOutput implements OutputStream {
  readonly messages: SentMessage[] = []
  /** Fails the next send, once. */
  fault: Error | undefined

  constructor(readonly name: string) {}

  write({ checkpoint }: { readonly checkpoint: string | undefined }): StreamWriter {
    const { messages } = this
    messages.length = Number(checkpoint ?? 0)
    return {
      send: (value, { key, timestamp, headers }) => {
        const { fault } = this
        this.fault = undefined
        // A throw would blame the message, and not the stream.
        if (fault) return Promise.reject(fault)
        messages.push(copyOf({ key, value, timestamp, headers }))
        return undefined
      },
      flush: () => String(messages.length),
    }
  }
}
