import { SidetableError } from '../../table/errors.js'
import { mayEncode, serdes } from '../../table/serdes.js'
import type { Logger } from '../../table/types.js'
import { type Cluster, type ClusterNeeds, Topic, type WriteRequest } from '../cluster.js'
import type { PlacedSend, ReadRequest, StreamBatch, StreamWriter } from '../stream.js'
import type { KafkaStreamOptions } from './options.js'
import { type Horizon, type Reading, readAsInput, readAsSideInput } from './read-topic.js'
import { RecordCodec } from './records.js'
import { configOf, requireTopic } from './wire/admin.js'
import { loneAuthor } from './wire/author.js'
import type { Client, ClientLender, TopicInfo } from './wire/client.js'
import { lane } from './wire/connections.js'
import { kafka } from './wire/driver.js'
import { offsetAt } from './wire/offsets.js'
import { type Destination, Producer, roomForRecords } from './wire/producer.js'

export type TopicOptions = Omit<KafkaStreamOptions<unknown, unknown>, 'brokers'>

/** Reads and writes one topic. Its fields are private, so that logging a stream shows no credentials. */
export class KafkaTopic extends Topic {
  readonly isBounded: boolean
  readonly #lender: ClientLender
  readonly #options: TopicOptions
  readonly #codec: RecordCodec
  #partitions: number | undefined
  /** Where each partition of a bounded topic ends. */
  #ends: number[] | undefined

  constructor(
    readonly name: string,
    readonly topic: string,
    lender: ClientLender,
    options: TopicOptions,
    readonly cluster: (needs: ClusterNeeds) => Cluster,
  ) {
    super()
    const { keySerde = serdes.string, valueSerde = serdes.json, parse, partitions, bounded = false } = options
    this.isBounded = bounded
    this.#lender = lender
    this.#options = options
    this.#codec = new RecordCodec(topic, { keySerde, valueSerde, parse })
    this.#partitions = partitions
  }

  get partitions(): number | undefined {
    return this.#partitions
  }

  /** The topic as its own cluster has it, which may not be that of the job. */
  async describe(signal: AbortSignal): Promise<TopicInfo> {
    const { client, giveBack } = this.#lender.borrow()
    return this.find(client, signal).finally(giveBack)
  }

  partitionOf(key: unknown): number {
    return javaPartition(this.#codec.encodeKey(key), this.#partitions ?? 1)
  }

  mayHave(key: unknown): boolean {
    return mayEncode(this.#options.keySerde ?? serdes.string, key)
  }

  async discover(signal?: AbortSignal): Promise<void> {
    const { client, giveBack } = this.#lender.borrow()
    try {
      client.forget()
      const { leaders } = await this.find(client, signal)
      const endOf = (_: unknown, partition: number) => offsetAt(client, this.topic, partition, 'committed', signal)
      if (this.isBounded) this.#ends = await Promise.all(leaders.map(endOf))
      this.#partitions = leaders.length
    } finally {
      giveBack()
    }
  }

  async find(client: Client, signal?: AbortSignal): Promise<TopicInfo> {
    const { partitions } = this.#options
    const found = await requireTopic(client, this.topic, partitions ? { partitions } : undefined, signal)
    if (!partitions || found.leaders.length === partitions) return found
    const problem = `The topic "${this.topic}" has ${found.leaders.length} partitions, but its stream says ${partitions}`
    throw new SidetableError('STREAM_FAILED', problem)
  }

  /** Where a group that has no offset for the partition begins. */
  firstOffset(client: Client, partition: number, signal: AbortSignal): Promise<number> {
    const { startAt = 'earliest' } = this.#options
    const place = startAt === 'earliest' ? 'start' : startAt === 'latest' ? 'committed' : startAt
    return offsetAt(client, this.topic, partition, place, signal)
  }

  read({ partition, checkpoint, signal }: ReadRequest): AsyncIterable<StreamBatch> {
    return this.#reading(partition, signal, (reading) => readAsSideInput(reading, checkpoint))
  }

  readFrom(offset: number, { partition, signal }: ReadRequest, horizon: Horizon, logger: Logger) {
    return this.#reading(partition, signal, (reading) => readAsInput(reading, offset, horizon, logger))
  }

  async write({ signal }: WriteRequest): Promise<StreamWriter> {
    const { client, giveBack } = this.#lender.borrow()
    const closing = new AbortController()
    const close = () => {
      closing.abort(new SidetableError('CLOSED', `The stream "${this.name}" is closed`))
      giveBack()
    }
    try {
      const producer = new Producer(client, loneAuthor(client, lane('produce'), closing.signal), closing.signal)
      const { send } = await this.writerOn(client, producer, signal)
      return { send, flush: () => producer.flush(), close }
    } catch (error) {
      close()
      throw error
    }
  }

  async writerOn(client: Client, producer: Producer, signal?: AbortSignal): Promise<StreamWriter> {
    const codec = this.#codec
    const partitions = (await this.find(client, signal)).leaders.length
    const { maxBatchSize } = await configOf(client, this.topic, signal)
    const destination: Destination = {
      topic: this.topic,
      compression: this.#options.compression ?? 'none',
      maxBatchSize,
    }
    const room = roomForRecords(destination)
    const first = Math.floor(Math.random() * partitions)
    const partitionOf = (key: Buffer | undefined) =>
      key ? javaPartition(key, partitions) : (first + producer.rounds) % partitions
    return {
      send(value, options: PlacedSend) {
        const { partition } = options
        const record = codec.encode(value, options, partition === undefined ? partitionOf : () => partition)
        if (record.size <= room) return producer.add(destination, record)
        const problem = `the record takes ${record.size} bytes, but its max.message.bytes of ${maxBatchSize} allows ${room}`
        throw codec.refusal('INVALID_VALUE', problem)
      },
    }
  }

  async *#reading(partition: number, signal: AbortSignal, read: (reading: Reading) => AsyncIterable<StreamBatch>) {
    const { client, giveBack } = this.#lender.borrow()
    // A reader that is stopped may never be asked for more, and so never reach its `finally`.
    signal.addEventListener('abort', giveBack)
    try {
      if (this.isBounded && !this.#ends) await this.discover(signal)
      const [until, { offsetReset }] = [this.#ends?.[partition] ?? Infinity, this.#options]
      const topic = await this.find(client, signal)
      yield* read({ client, topic, partition, codec: this.#codec, until, offsetReset, signal })
    } catch (error) {
      if (!signal.aborted) throw error
    } finally {
      signal.removeEventListener('abort', giveBack)
      giveBack()
    }
  }
}

function javaPartition(key: Buffer, partitions: number): number {
  return partitions === 1 ? 0 : (kafka.murmur2(key) & 0x7fffffff) % partitions
}
