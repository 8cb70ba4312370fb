import type { RecordsBatch } from '@platformatic/kafka'
import { ignore } from '../../../table/awaitable.js'
import { SidetableError } from '../../../table/errors.js'
import type { Client, TopicInfo } from './client.js'
import { kafka } from './driver.js'
import { repartitioned } from './failures.js'
import { type Fetched, Fetcher } from './fetcher.js'

export interface RawRecord {
  readonly offset: number
  readonly timestamp: number
  readonly key: Buffer | null
  readonly value: Buffer | null
  readonly headers: readonly (readonly [Buffer | null, Buffer | null])[]
}

/** A stretch of a partition. It may have no records: markers, aborted records and compaction all take offsets. */
export interface Stretch {
  readonly records: readonly RawRecord[]
  /** The offset after it. */
  readonly next: number
  /** The partition's committed end, when the stretch was fetched. */
  readonly end: number
}

export interface Span {
  readonly topic: TopicInfo
  readonly partition: number
  readonly from: number
  /** The first offset that is not wanted. */
  readonly until: number
}

const STRETCH_SIZE = 1000
const HAS_APPEND_TIME = 1 << 3
const ABORT_MARKER = 0

/** Gives the committed records of a span. It fetches ahead by one answer, and no more. */
export async function* readLog(client: Client, span: Span, signal: AbortSignal): AsyncGenerator<Stretch> {
  const { topic, partition, until } = span
  const fetch = (offset: number, isBehind: boolean) => {
    if (offset >= until) return undefined
    async function attempt() {
      const { id, leaders } = await client.topic(topic.name)
      const known = topic.leaders.length
      if (until === Infinity && leaders.length !== known) throw repartitioned(topic.name, known, leaders.length)
      if (id === topic.id) return Fetcher.of(client).fetch(topic, partition, offset, isBehind)
      throw new SidetableError('STREAM_REPLACED', `The topic "${topic.name}" has been deleted and made again`)
    }
    const coming = client.retrying(`read the topic "${topic.name}"`, attempt, { signal })
    coming.catch(ignore)
    return coming
  }

  let position = span.from
  let end = position
  for (let coming = fetch(position, false); coming; ) {
    const fetched = await coming
    const [from, last] = [position, fetched?.records?.at(-1)]
    if (fetched) end = Number(fetched.lastStableOffset)
    if (last) position = Math.min(until, Math.max(from, lastOffsetOf(last) + 1))
    coming = fetch(position, position < end)
    if (!fetched || position === from) continue
    const records = committedRecords(fetched, from, until)
    for (let first = 0; first === 0 || first < records.length; first += STRETCH_SIZE) {
      const after = first + STRETCH_SIZE
      yield { records: records.slice(first, after), next: records[after]?.offset ?? position, end }
    }
  }
}

const lastOffsetOf = ({ firstOffset, lastOffsetDelta }: RecordsBatch) => Number(firstOffset) + lastOffsetDelta

/** A broker sends aborted records too, with a list of where each aborted transaction begins. */
function committedRecords(
  { records: batches, abortedTransactions }: Fetched,
  from: number,
  until: number,
): RawRecord[] {
  const ahead = (abortedTransactions ?? []).toSorted((a, b) => Number(b.firstOffset - a.firstOffset))
  const aborting = new Set<bigint>()
  const records: RawRecord[] = []
  for (const batch of batches ?? []) {
    const { attributes, producerId } = batch
    for (let next = ahead.at(-1); next && next.firstOffset <= lastOffsetOf(batch); next = ahead.at(-1)) {
      aborting.add(next.producerId)
      ahead.pop()
    }
    if (attributes & kafka.IS_CONTROL) {
      if (batch.records[0]?.key?.readInt16BE(2) === ABORT_MARKER) aborting.delete(producerId)
    } else if (!(attributes & kafka.IS_TRANSACTIONAL && aborting.has(producerId))) {
      unpack(batch, from, until, records)
    }
  }
  return records
}

function unpack(batch: RecordsBatch, from: number, until: number, records: RawRecord[]): void {
  const [firstOffset, firstTime] = [Number(batch.firstOffset), Number(batch.firstTimestamp)]
  const appendTime = batch.attributes & HAS_APPEND_TIME ? Number(batch.maxTimestamp) : undefined
  for (const { offsetDelta, timestampDelta, key, value, headers } of batch.records) {
    const offset = firstOffset + offsetDelta
    if (offset < from || offset >= until) continue
    records.push({ offset, timestamp: appendTime ?? firstTime + Number(timestampDelta), key, value, headers })
  }
}
