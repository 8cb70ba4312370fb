import type { Broker, CompressionAlgorithmValue, MessageRecord, produceV9 } from '@platformatic/kafka'
import { Deferred, ignore, settleAll } from '../../../table/awaitable.js'
import { nextTurn } from '../../../table/clock.js'
import type { Author, Identity } from './author.js'
import type { Client } from './client.js'
import { kafka } from './driver.js'

/** Where and how one stream's records are written. */
export interface Destination {
  readonly topic: string
  readonly compression: CompressionAlgorithmValue
  /** The topic's `max.message.bytes`. */
  readonly maxBatchSize: number
}

export interface Outgoing {
  readonly topic: string
  readonly partition: number
  readonly key: Buffer | undefined
  readonly value: Buffer | undefined
  readonly headers: Map<Buffer, Buffer> | undefined
  readonly timestamp: bigint | undefined
  /** No less than it takes in a batch. */
  readonly size: number
}

interface Line {
  readonly destination: Destination
  readonly partition: number
  readonly waiting: Outgoing[]
  sequence: number
  /** The offset after the last record that was written. */
  end: number | undefined
}

interface Batch {
  readonly line: Line
  readonly records: Outgoing[]
}

export const BATCH_OVERHEAD = 64
const BATCH_LIMIT = 1024 * 1024
const BUFFER_LIMIT = 4 * 1024 * 1024
/** The driver garbles a time that is 2 ** 31 ms or more from the first in its batch. Half leaves room for the clock. */
const TIME_SPAN = 2n ** 30n
const ALL_REPLICAS = -1
const REPLICATION_TIMEOUT = 20_000

/** Bytes that cannot be compressed grow a little instead, and a broker measures them after that. */
export const roomForRecords = ({ compression, maxBatchSize }: Destination) =>
  maxBatchSize - BATCH_OVERHEAD - (compression === 'none' ? 0 : 64 + Math.ceil(maxBatchSize / 200))

/** Writes records in order within each partition. It has one round of batches under way, while the next gathers. */
export class Producer {
  /** How many rounds have begun. Records without a key go to another partition in each. */
  rounds = 0
  readonly #lines = new Map<string, Line[]>()
  readonly #due = new Set<Line>()
  #bytes = 0
  #room: Deferred | undefined
  #sending: Promise<void> | undefined
  #failure: { readonly error: unknown } | undefined

  constructor(
    private readonly client: Client,
    private readonly author: Author,
    private readonly signal: AbortSignal,
  ) {}

  /** A promise asks for a pause. */
  add(destination: Destination, record: Outgoing): Promise<void> | undefined {
    if (this.#failure) throw this.#failure.error
    const line = this.#lineOf(destination, record.partition)
    if (line.waiting.push(record) === 1) this.#due.add(line)
    this.#bytes += record.size
    this.#sending ??= this.#send()
    if (this.#bytes < BUFFER_LIMIT) return undefined
    if (!this.#room) {
      this.#room = new Deferred()
      this.#room.promise.catch(ignore)
    }
    return this.#room.promise
  }

  async flush(): Promise<void> {
    await this.#sending
    if (this.#failure) throw this.#failure.error
  }

  endOf(topic: string, partition: number): number | undefined {
    return this.#lines.get(topic)?.[partition]?.end
  }

  #lineOf(destination: Destination, partition: number): Line {
    const lines = this.#lines.get(destination.topic) ?? []
    if (lines.length === 0) this.#lines.set(destination.topic, lines)
    lines[partition] ??= { destination, partition, waiting: [], sequence: 0, end: undefined }
    return lines[partition]
  }

  async #send(): Promise<void> {
    try {
      await nextTurn()
      while (this.#due.size > 0) {
        this.rounds++
        const batches = Array.from(this.#due, (line) => this.#cut(line))
        await this.#deliver(batches).catch((error) => this.#deliverAnew(batches, error))
        for (const { records } of batches) for (const { size } of records) this.#bytes -= size
        if (this.#bytes >= BUFFER_LIMIT) continue
        this.#room?.resolve()
        this.#room = undefined
      }
    } catch (error) {
      this.#failure = { error }
      this.#room?.reject(error)
    }
    this.#sending = undefined
  }

  #cut(line: Line): Batch {
    const { waiting, destination } = line
    let room = Math.min(BATCH_LIMIT, roomForRecords(destination))
    const now = BigInt(Date.now())
    const first = waiting[0]?.timestamp ?? now
    const [earliest, latest] = [first - TIME_SPAN, first + TIME_SPAN]
    const excess = waiting.findIndex(({ size, timestamp = now }) => {
      room -= size
      return room < 0 || timestamp < earliest || timestamp > latest
    })
    const records = waiting.splice(0, excess < 0 ? waiting.length : Math.max(1, excess))
    if (waiting.length === 0) this.#due.delete(line)
    return { line, records }
  }

  async #deliver(batches: readonly Batch[]): Promise<void> {
    const places = batches.map(({ line }) => ({ topic: line.destination.topic, partition: line.partition }))
    const identity = await this.author.prepare(places)
    const unsent = new Set(batches)
    const attempt = async () => {
      const requests = new Map<string, { leader: Broker; batches: Batch[] }>()
      for (const batch of unsent) {
        const { destination, partition } = batch.line
        const leader = await this.client.leaderOf(destination.topic, partition)
        const id = `${leader.host}:${leader.port}/${destination.topic}`
        const request = requests.get(id) ?? { leader, batches: [] }
        requests.set(id, request)
        request.batches.push(batch)
      }
      const request = async ({ leader, batches }: { leader: Broker; batches: Batch[] }) => {
        await this.#request(leader, batches, identity)
        for (const batch of batches) unsent.delete(batch)
      }
      await settleAll(Array.from(requests.values(), request))
    }
    const topics = [...new Set(places.map(({ topic }) => `"${topic}"`))].join(' and ')
    await this.client.retrying(`write to the topic ${topics}`, attempt, { signal: this.signal })
  }

  #deliverAnew(batches: readonly Batch[], error: unknown): Promise<void> {
    this.author.recover(error)
    for (const lines of this.#lines.values()) for (const line of lines) if (line) line.sequence = 0
    return this.#deliver(batches)
  }

  // A retry has the same sequence numbers, by which a broker knows the batches that it already has.
  async #request(leader: Broker, batches: readonly Batch[], identity: Identity): Promise<void> {
    const { topic, compression } = (batches[0] as Batch).line.destination
    const sequences = new kafka.NumericMap(batches.map(({ line }) => [`${topic}:${line.partition}`, line.sequence]))
    const messages = batches.flatMap(({ records }) => records) as MessageRecord[]
    const options = { ...identity, compression, sequences }
    const produced = await this.client.send(leader, this.author.lane, (line) =>
      kafka.produceV9.api.async(line, ALL_REPLICAS, REPLICATION_TIMEOUT, messages, options),
    )
    const { responses } = produced as produceV9.ProduceResponse
    for (const { line, records } of batches) {
      const answer = responses[0]?.partitionResponses.find(({ index }) => index === line.partition)
      line.end = Number(answer?.baseOffset) + records.length
      line.sequence = (line.sequence + records.length) % 2 ** 31
    }
  }
}
