import { ignore } from '../../../table/awaitable.js'
import { within } from '../../../table/clock.js'
import { SidetableError } from '../../../table/errors.js'
import type { Claim, ClusterNeeds } from '../../cluster.js'
import type { InputStream, OutputStream, ReadRequest, StreamWriter } from '../../stream.js'
import { checkVersion, parsed } from '../bookmark.js'
import type { KafkaTopic } from '../topic.js'
import type { Client } from '../wire/client.js'
import { offsetAt } from '../wire/offsets.js'
import { Producer } from '../wire/producer.js'
import { KafkaChangelog } from './changelog.js'
import { type Committed, commitOffsets, fetchOffsets, offsetsOnWire } from './group-offsets.js'
import type { CheckedTopic } from './internal-topics.js'
import type { Membership } from './membership.js'
import { Transactions } from './transactions.js'

/** What a claim shares with the others of its process. */
export interface Ground {
  readonly client: Client
  readonly needs: ClusterNeeds
  readonly exchanges: readonly KafkaTopic[]
  readonly changelogs: ReadonlyMap<string, CheckedTopic>
  readonly membership: Membership | undefined
}

/** The task's partition of one input or exchange. */
export interface Position {
  readonly stream: KafkaTopic
  /** As committed. */
  offset: number
  end: number
}

/** Committed as the metadata of each offset. */
interface Note {
  readonly ended?: boolean
  /** For each table, an offset that its changelog has reached. */
  readonly logs?: Readonly<Record<string, number>>
}

const NOTE_VERSION = 1
/** A broker takes 4,096 bytes by default. */
const MAX_NOTE_SIZE = 4000
/** Kafka forgets offsets and transactional ids that have not been used for a week. */
const RENEWAL = 3_600_000
const MAX_TRANSACTION_TIME = 900_000
const ABORT_TIME = 2000

export class KafkaClaim implements Claim {
  ended = false
  resumes = false
  inputs: InputStream[] = []
  readonly positions: Position[] = []
  readonly #closing = new AbortController()
  /** A task that keeps state uses transactions under either guarantee, so that its tables agree with its offsets. */
  readonly #transactions: Transactions | undefined
  readonly #producer: Producer | undefined
  readonly #changelogs = new Map<string, KafkaChangelog>()
  #logged: Record<string, number> = {}
  #committedAt = performance.now()

  constructor(
    private readonly ground: Ground,
    readonly partition: number,
    private readonly onClose: () => void,
  ) {
    const { client, needs, changelogs } = ground
    const { signal } = this.#closing
    if (!needs.isExactlyOnce && changelogs.size === 0) return
    this.#transactions = new Transactions(client, needs.app, partition, signal)
    this.#producer = new Producer(client, this.#transactions, signal)
    for (const [table, topic] of changelogs) {
      this.#changelogs.set(table, new KafkaChangelog(client, topic, partition, this.#producer))
    }
  }

  async take(): Promise<void> {
    const { ground, partition } = this
    const { client, needs } = ground
    const { signal } = this.#closing
    await this.#transactions?.begin(Math.min(MAX_TRANSACTION_TIME, 60_000 + Math.ceil(needs.commitInterval)))
    const inputs = (needs.inputs as KafkaTopic[]).filter(({ partitions = 1 }) => partition < partitions)
    const streams = [...inputs, ...ground.exchanges]
    const topics = streams.map(({ topic }) => topic)
    const committed = await fetchOffsets(client, needs.app, partition, topics, signal)
    await this.#checkChangelogs(committed)
    this.resumes = committed.length > 0
    for (const stream of streams) {
      const saved = committed.find(({ topic }) => topic === stream.topic)
      const offset = saved?.offset ?? (await stream.firstOffset(client, partition, signal))
      this.positions.push({ stream, offset, end: await offsetAt(client, stream.topic, partition, 'committed', signal) })
    }
    this.inputs = this.positions.map((position) => ({
      name: position.stream.name,
      resumable: true,
      read: (request: ReadRequest) => position.stream.readFrom(position.offset, request, position, needs.logger),
    }))
    // At once, or "latest" would mean a later offset after every failure.
    if (committed.length < streams.length) await this.#store(this.positions.map(({ offset }) => offset))
  }

  changelog(table: string): KafkaChangelog {
    return this.#changelogs.get(table) as KafkaChangelog
  }

  async writers(signal: AbortSignal): Promise<Map<OutputStream, StreamWriter>> {
    const { client, needs, exchanges } = this.ground
    const writers = new Map<OutputStream, StreamWriter>()
    for (const stream of needs.isExactlyOnce ? [...(needs.outputs as KafkaTopic[]), ...exchanges] : []) {
      writers.set(stream, await stream.writerOn(client, this.#producer as Producer, signal))
    }
    return writers
  }

  async commit(checkpoints: ReadonlyMap<string, string | undefined>, ended: boolean): Promise<void> {
    await this.#producer?.flush()
    const offsets = this.positions.map(({ stream, offset }) => Number(checkpoints.get(stream.name) ?? offset))
    const hasMoved = ended !== this.ended || this.positions.some(({ offset }, index) => offset !== offsets[index])
    if (!hasMoved && !this.#transactions?.isOpen && performance.now() - this.#committedAt < RENEWAL) return
    this.ended = ended
    await this.#store(offsets)
  }

  async hasDrainedExchanges(): Promise<boolean> {
    const { client, exchanges } = this.ground
    for (const { stream, offset } of this.positions) {
      if (!exchanges.includes(stream)) continue
      if (offset < (await offsetAt(client, stream.topic, this.partition, 'written', this.#closing.signal))) return false
    }
    return true
  }

  async close(): Promise<void> {
    this.#closing.abort(new SidetableError('CLOSED', `Task ${this.partition} is closed`))
    if (this.#transactions) await within(ABORT_TIME, this.#transactions.abort().catch(ignore))
    this.onClose()
  }

  async #store(offsets: readonly number[]): Promise<void> {
    const { client, needs, membership } = this.ground
    const note = this.#note()
    const committed = this.positions.map(({ stream }, index) => ({
      topic: stream.topic,
      offset: offsets[index] ?? 0,
      note,
    }))
    const onWire = offsetsOnWire(this.partition, committed)
    await (this.#transactions?.commit(onWire) ??
      commitOffsets(client, needs.app, membership, onWire, this.#closing.signal))
    this.positions.forEach((position, index) => {
      position.offset = offsets[index] ?? 0
    })
    this.#committedAt = performance.now()
  }

  #note(): string {
    const reached = ([table, { position }]: [string, KafkaChangelog]) => [
      table,
      Math.max(position, this.#loggedOf(table)),
    ]
    const note = { version: NOTE_VERSION, ended: this.ended }
    const full = JSON.stringify({ ...note, logs: Object.fromEntries(Array.from(this.#changelogs, reached)) })
    return Buffer.byteLength(full) <= MAX_NOTE_SIZE ? full : JSON.stringify(note)
  }

  #loggedOf(table: string): number {
    return Object.hasOwn(this.#logged, table) ? Number(this.#logged[table]) : 0
  }

  /** Offsets without their state would lose counts, and state without its offsets would double them. */
  async #checkChangelogs(committed: readonly Committed[]): Promise<void> {
    const { ground, partition } = this
    const { client, needs } = ground
    const { signal } = this.#closing
    const notes = committed.map(({ note }) => parsed<Note>(note))
    for (const { version } of notes) checkVersion(version, NOTE_VERSION, `A commit of the group "${needs.app}"`)
    this.ended = notes.length > 0 && notes.every(({ ended }) => ended === true)
    this.#logged = notes.find(({ logs }) => logs)?.logs ?? {}
    for (const [table, { topic }] of this.#changelogs) {
      const end = await offsetAt(client, topic, partition, 'written', signal)
      const refuse = (problem: string) =>
        new SidetableError('STATE_MISMATCH', `partition ${partition} of its changelog "${topic}" ${problem}`, { table })
      if (end < this.#loggedOf(table)) throw refuse('has lost records; give reset to start afresh')
      if (end === 0 || committed.length > 0) continue
      if ((await fetchOffsets(client, needs.app, partition, undefined, signal)).length > 0) continue
      throw refuse(`has records, but the group "${needs.app}" has no offsets; set them, or give reset to start afresh`)
    }
  }
}
