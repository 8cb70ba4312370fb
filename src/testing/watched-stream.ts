import type { InputStream, ReadRequest, StreamBatch } from '../streams/stream.js'
import { Deferred, ignore } from '../table/awaitable.js'
import type { TestInput } from './fed-stream.js'

/** A stream that the test has not replaced. One that never ends is cut off with the others, once it has caught up. */
export function watched(stream: InputStream): TestInput {
  const { name, partitions, resumable, textOnly } = stream
  const busy = new Set<object>()
  let end = new Deferred<undefined>()

  async function* read(request: ReadRequest): AsyncGenerator<StreamBatch> {
    const batches = stream.read(request)[Symbol.asyncIterator]()
    let cutOff = false
    try {
      for (let caughtUp = false; ; ) {
        if (caughtUp) busy.delete(batches)
        else busy.add(batches)
        const next: IteratorResult<StreamBatch> | undefined = await (caughtUp
          ? Promise.race([batches.next(), end.promise])
          : batches.next())
        cutOff = next === undefined
        if (!next || next.done) return
        busy.add(batches)
        caughtUp = next.value?.caughtUp === true
        yield next.value
      }
    } finally {
      // One that was cut off is still reading, and returns only when the job's end aborts it.
      const returned = (async () => batches.return?.())().catch(ignore)
      if (!cutOff) await returned
      busy.delete(batches)
    }
  }

  return {
    name,
    partitions,
    resumable,
    textOnly,
    partitionOf: stream.partitionOf?.bind(stream),
    read,
    get isDrained() {
      return busy.size === 0
    },
    setEnded(ended) {
      if (ended) end.resolve(undefined)
      else end = new Deferred()
    },
  }
}
