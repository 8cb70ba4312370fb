import { SidetableError } from '../../table/errors.js'
import type { Logger } from '../../table/types.js'
import type { SteppingBatch } from '../stream.js'
import { type Bounds, resumeBookmark, writeBookmark } from './bookmark.js'
import type { KafkaStreamOptions } from './options.js'
import type { RecordCodec } from './records.js'
import { configOf } from './wire/admin.js'
import type { Client, TopicInfo } from './wire/client.js'
import { kafka } from './wire/driver.js'
import { refusalOf } from './wire/failures.js'
import { readLog } from './wire/log-reader.js'
import { offsetAt } from './wire/offsets.js'

/** One partition of a stream, as one reader sees it. */
export interface Reading {
  readonly client: Client
  readonly topic: TopicInfo
  readonly partition: number
  readonly codec: RecordCodec
  /** Infinity, unless the stream is bounded. */
  readonly until: number
  readonly offsetReset: KafkaStreamOptions['offsetReset']
  readonly signal: AbortSignal
}

/** The latest end of a partition that is known. Others may move it on, so that the lag of a stuck reader grows. */
export interface Horizon {
  end: number
}

/** For a task. Its checkpoints are plain offsets, which the group keeps. */
export async function* readAsInput(reading: Reading, from: number, horizon: Horizon, logger: Logger) {
  const { topic, partition, offsetReset } = reading
  for (let position = from; ; ) {
    try {
      for await (const { batch, next } of batchesOf(reading, position, horizon, String)) {
        position = next
        yield batch
      }
      return
    } catch (error) {
      if (refusalOf(error) !== 'OFFSET_OUT_OF_RANGE') throw error
      const bounds = await boundsOf(reading)
      if (!offsetReset) throw gap(reading, position, bounds)
      const to = await offsetAt(reading.client, topic.name, partition, offsetReset === 'latest' ? 'committed' : 'start')
      const fields = { stream: topic.name, partition, from: position, to }
      logger.warn(fields, 'The topic no longer has the saved offset, so offsetReset has moved it')
      position = to
    }
  }
}

/** For a table. It begins at the start, and says when it has reached what the topic then held. */
export async function* readAsSideInput(reading: Reading, checkpoint: string | undefined) {
  const { client, topic, offsetReset, signal } = reading
  const began = Date.now()
  const bounds = await boundsOf(reading)
  const settings = await configOf(client, topic.name, signal)
  const saved = checkpoint === undefined ? undefined : resumeBookmark(checkpoint, topic, bounds, settings)
  let { offset: position, wholeAt } = saved ?? { offset: bounds.start, wholeAt: began }
  const horizon = { end: await offsetAt(client, topic.name, reading.partition, 'committed', signal) }
  const target = horizon.end
  const checkpointOf = (offset: number) =>
    writeBookmark({ topicId: topic.id, offset, wholeAt: offset >= horizon.end ? Date.now() : wholeAt })
  try {
    for await (const { batch, next } of batchesOf(reading, position, horizon, checkpointOf)) {
      position = next
      yield {
        records: batch.records,
        checkpoint: batch.checkpoint,
        steps: true,
        lag: batch.lag,
        caughtUp: next >= target,
      }
      if (next >= horizon.end) wholeAt = Date.now()
    }
  } catch (error) {
    if (refusalOf(error) !== 'OFFSET_OUT_OF_RANGE') throw error
    const failure = gap(reading, position, await boundsOf(reading))
    throw offsetReset || settings.isCompacted ? new SidetableError('STREAM_REPLACED', failure.message) : failure
  }
}

export async function boundsOf({ client, topic, partition, signal }: Omit<Reading, 'codec' | 'until' | 'offsetReset'>) {
  const start = await offsetAt(client, topic.name, partition, 'start', signal)
  return { start, end: await offsetAt(client, topic.name, partition, 'written', signal) }
}

/** The first is empty, and says where the reading stands. */
async function* batchesOf(reading: Reading, from: number, horizon: Horizon, checkpointOf: (offset: number) => string) {
  const { client, topic, partition, codec, until, signal } = reading
  const batchOf = (records: SteppingBatch['records'], next: number): SteppingBatch => ({
    records,
    steps: true,
    checkpoint: (count) => checkpointOf(records[count]?.offset ?? next),
    get lag() {
      return Math.max(0, Math.min(until, horizon.end) - next)
    },
  })
  // Nothing else would notice, if there is nothing to fetch.
  const bounds = await boundsOf(reading)
  if (from < bounds.start || from > bounds.end) throw new kafka.ProtocolError('OFFSET_OUT_OF_RANGE')
  yield { batch: batchOf([], from), next: from }
  for await (const { records, next, end } of readLog(client, { topic, partition, from, until }, signal)) {
    horizon.end = Math.max(horizon.end, end)
    yield { batch: batchOf(records.map(codec.decode), next), next }
  }
}

function gap({ topic, partition }: Reading, offset: number, { start, end }: Bounds): SidetableError {
  const holds = start === end ? `is empty up to ${end}` : `holds ${start} to ${end - 1}`
  const cause = offset < start ? 'so records were deleted before they were read' : 'so it has lost records'
  const problem = `Partition ${partition} of the topic "${topic.name}" ${holds}, but the saved offset is ${offset}, ${cause}`
  return new SidetableError('STREAM_FAILED', `${problem}; give the stream offsetReset to go on without them`)
}
