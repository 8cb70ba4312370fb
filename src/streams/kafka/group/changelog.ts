import { SidetableError } from '../../../table/errors.js'
import type { Change, ChangelogPartition } from '../../cluster.js'
import { checkVersion, resumeBookmark, writeBookmark } from '../bookmark.js'
import { boundsOf } from '../read-topic.js'
import { RECORD_OVERHEAD } from '../records.js'
import type { Client } from '../wire/client.js'
import { refusalOf } from '../wire/failures.js'
import { type RawRecord, readLog } from '../wire/log-reader.js'
import { BATCH_OVERHEAD, type Destination, type Producer } from '../wire/producer.js'
import type { CheckedTopic } from './internal-topics.js'

const VERSION = 1
const PREFIX = `${VERSION}|`

/** One task's partition of one table's changelog. A record is a row as LevelDB has it, after the format's version. */
export class KafkaChangelog implements ChangelogPartition {
  readonly topic: string
  readonly #destination: Destination
  #restoredTo = 0
  /** Undefined once it is restored: only this task writes the partition, so its table then lacks nothing. */
  #wholeAt: number | undefined

  constructor(
    private readonly client: Client,
    private readonly checked: CheckedTopic,
    private readonly partition: number,
    private readonly producer: Producer,
  ) {
    this.topic = checked.topic.name
    this.#destination = { topic: this.topic, compression: 'none', maxBatchSize: checked.settings.maxBatchSize }
  }

  /** The offset after the last record that its table has. */
  get position(): number {
    return this.producer.endOf(this.topic, this.partition) ?? this.#restoredTo
  }

  get checkpoint(): string {
    return writeBookmark({
      topicId: this.checked.topic.id,
      offset: this.position,
      wholeAt: this.#wholeAt ?? Date.now(),
    })
  }

  async *read(checkpoint: string | undefined, signal: AbortSignal) {
    const { client, partition } = this
    const { topic, settings } = this.checked
    const bounds = await boundsOf({ client, topic, partition, signal })
    // Every record is followed by the marker of its transaction, so one more offset cannot be a record.
    const saved = checkpoint === undefined ? undefined : resumeBookmark(checkpoint, topic, bounds, settings, 1)
    this.#wholeAt = saved?.wholeAt ?? Date.now()
    this.#restoredTo = saved?.offset ?? bounds.start
    yield { changes: [], left: bounds.end - this.#restoredTo }
    try {
      const span = { topic, partition, from: this.#restoredTo, until: bounds.end }
      for await (const { records, next } of readLog(client, span, signal)) {
        this.#restoredTo = next
        yield { changes: records.map(this.#changeOf), left: bounds.end - next }
      }
    } catch (error) {
      if (refusalOf(error) !== 'OFFSET_OUT_OF_RANGE') throw error
      throw new SidetableError('STREAM_REPLACED', `The start of the topic "${this.topic}" has moved past its reader`)
    }
    this.#wholeAt = undefined
  }

  check(key: string, text: string | null): void {
    const { maxBatchSize } = this.#destination
    const room = maxBatchSize - BATCH_OVERHEAD - RECORD_OVERHEAD - PREFIX.length
    // No character takes more than three bytes.
    if (3 * (key.length + (text?.length ?? 0)) <= room) return
    const size = Buffer.byteLength(key) + Buffer.byteLength(text ?? '')
    if (size <= room) return
    const problem = `the record takes ${size} bytes, too many for its changelog "${this.topic}"`
    throw new SidetableError('INVALID_VALUE', `${problem}, whose max.message.bytes is ${maxBatchSize}`)
  }

  append(changes: Iterable<Change>): void {
    const { topic, partition } = this
    for (const [name, text] of changes) {
      const [key, value] = [Buffer.from(name), text === null ? undefined : Buffer.from(PREFIX + text)]
      const size = RECORD_OVERHEAD + key.length + (value?.length ?? 0)
      void this.producer.add(this.#destination, {
        topic,
        partition,
        key,
        value,
        headers: undefined,
        timestamp: undefined,
        size,
      })
    }
  }

  readonly #changeOf = ({ key, value, offset }: RawRecord): Change => {
    const text = value?.toString()
    if (key && (text === undefined || text.startsWith(PREFIX)))
      return [key.toString(), text?.slice(PREFIX.length) ?? null]
    const what = `The record at offset ${offset} of partition ${this.partition} of the topic "${this.topic}"`
    checkVersion(/^(\d{1,6})\|/.exec(text ?? '')?.[1], VERSION, what)
    throw new SidetableError('STATE_DAMAGED', `${what} is not one of a changelog`)
  }
}
