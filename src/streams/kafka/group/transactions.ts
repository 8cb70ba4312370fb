import { TasksLost } from '../../cluster.js'
import type { Author, Identity } from '../wire/author.js'
import type { Client } from '../wire/client.js'
import { type Lane, lane, type Request } from '../wire/connections.js'
import { kafka } from '../wire/driver.js'
import { refusalOf } from '../wire/failures.js'
import type { offsetsOnWire } from './group-offsets.js'

/** After any of these, the transaction is not this process's to commit. */
const FENCED =
  /^(PRODUCER_FENCED|INVALID_(PRODUCER_EPOCH|TXN_STATE|PRODUCER_ID_MAPPING)|TRANSACTION_ABORTABLE|UNKNOWN_PRODUCER_ID)$/
const LANES = 4

/**
 * The transactions of one task, one after the other. Their id is the task's, wherever it runs, so whoever claims the
 * task aborts what its last owner left open, and that owner can write no more.
 */
export class Transactions implements Author {
  readonly lane: Lane
  readonly #id: string
  #identity = { producerId: -1n, producerEpoch: -1 }
  /** The partitions in the open transaction. */
  readonly #added = new Set<string>()
  #hasOffsets = false
  #committing: Promise<unknown> | undefined

  constructor(
    private readonly client: Client,
    private readonly group: string,
    private readonly task: number,
    private readonly signal: AbortSignal,
  ) {
    this.#id = `${group}.${task}`
    this.lane = lane(`transactions-${task % LANES}`)
  }

  get isOpen(): boolean {
    return this.#added.size > 0 || this.#hasOffsets
  }

  async begin(timeout: number): Promise<void> {
    const { producerId, producerEpoch } = await this.#insist('transaction', (line) =>
      kafka.initProducerIdV4.api.async(line, this.#id, timeout, -1n, -1),
    )
    this.#identity = { producerId, producerEpoch }
  }

  async prepare(places: Parameters<Author['prepare']>[0]): Promise<Identity> {
    // What is sent in the middle of a commit, as from a timer, belongs to the next transaction.
    await this.#committing
    const identity = { ...this.#identity, transactionalId: this.#id }
    const fresh = places.filter(({ topic, partition }) => !this.#added.has(`${topic}:${partition}`))
    const topics = [...new Set(fresh.map(({ topic }) => topic))].map((name) => ({
      name,
      partitions: fresh.filter(({ topic }) => topic === name).map(({ partition }) => partition),
    }))
    for (const { topic, partition } of fresh) this.#added.add(`${topic}:${partition}`)
    const additions = [{ ...identity, verifyOnly: false, topics }]
    if (fresh.length > 0)
      await this.#insist('transaction', (line) => kafka.addPartitionsToTxnV3.api.async(line, additions))
    return identity
  }

  recover(error: unknown): never {
    if (!FENCED.test(refusalOf(error) ?? '')) throw error
    throw new TasksLost(`another process has claimed task ${this.task}, or its transaction timed out`)
  }

  /** For when all the records have been written. */
  async commit(offsets: ReturnType<typeof offsetsOnWire>): Promise<void> {
    this.#committing = this.#commit(offsets)
    await this.#committing
  }

  async #commit(offsets: ReturnType<typeof offsetsOnWire>): Promise<void> {
    const { group } = this
    const { producerId, producerEpoch } = this.#identity
    this.#hasOffsets = true
    await this.#insist('transaction', (line) =>
      kafka.addOffsetsToTxnV3.api.async(line, this.#id, producerId, producerEpoch, group),
    )
    // The epoch is the fence. With a generation as well, every rebalance would abort the commits under way.
    await this.#insist('group', (line) =>
      kafka.txnOffsetCommitV3.api.async(line, this.#id, group, producerId, producerEpoch, -1, '', null, offsets),
    )
    await this.#insist('transaction', this.#end(true))
    this.#added.clear()
    this.#hasOffsets = false
  }

  /** Spares the readers of its outputs the wait for its timeout. It tries once. */
  async abort(): Promise<void> {
    if (this.isOpen) await this.client.toCoordinator('transaction', this.#id, this.lane, this.#end(false))
  }

  #end(commits: boolean): Request<unknown> {
    const { producerId, producerEpoch } = this.#identity
    return (line) => kafka.endTxnV3.api.async(line, this.#id, producerId, producerEpoch, commits)
  }

  #insist<T>(kind: 'group' | 'transaction', request: Request<T>): Promise<T> {
    const { client, signal } = this
    const ask = () => client.toCoordinator(kind, kind === 'group' ? this.group : this.#id, this.lane, request)
    return client
      .retrying(`use the transactional id "${this.#id}"`, ask, { signal })
      .catch((error) => this.recover(error))
  }
}
