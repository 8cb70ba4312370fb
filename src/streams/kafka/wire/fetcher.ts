import type { Broker, fetchV13 } from '@platformatic/kafka'
import { Deferred } from '../../../table/awaitable.js'
import { nextTurn } from '../../../table/clock.js'
import { propertyOf } from '../../../table/errors.js'
import type { Client, TopicInfo } from './client.js'
import { lane } from './connections.js'
import { kafka } from './driver.js'
import { lacksCodec } from './failures.js'

export type Fetched = fetchV13.FetchResponsePartition

interface Want {
  readonly topicId: string
  readonly partition: number
  readonly offset: number
  /** Without it, a broker that no longer leads would go on answering, from a copy that may have fallen behind. */
  readonly epoch: number
  readonly answer: Deferred<Fetched | undefined>
}

const PARTITION_BYTES = 512 * 1024
const RESPONSE_BYTES = 8 * 1024 * 1024
const READ_COMMITTED = 1
/** Also the longest that a partition which has just caught up waits to join the poll of the others. */
const POLL_TIME = 200

const fetchers = new WeakMap<Client, Fetcher>()

/**
 * Gathers the readers' wants into one request to each broker. Partitions that are behind have a lane of their own,
 * so that they never wait for the long poll of those that have nothing to give.
 */
export class Fetcher {
  static of(client: Client): Fetcher {
    const fetcher = fetchers.get(client) ?? new Fetcher(client)
    fetchers.set(client, fetcher)
    return fetcher
  }

  readonly #queues = new Map<string, Want[]>()

  private constructor(private readonly client: Client) {}

  /** Undefined if the broker's answer had nothing about the partition. */
  async fetch(topic: TopicInfo, partition: number, offset: number, isBehind: boolean): Promise<Fetched | undefined> {
    const leader = await this.client.leaderOf(topic.name, partition)
    const want: Want = { topicId: topic.id, partition, offset, epoch: leader.epoch, answer: new Deferred() }
    const name = isBehind ? 'fetch' : 'poll'
    const id = `${leader.host}:${leader.port}/${name}`
    const queue = this.#queues.get(id)
    if (queue) queue.push(want)
    else void this.#serve(id, [want], leader, name)
    return want.answer.promise
  }

  async #serve(id: string, queue: Want[], leader: Broker, name: string): Promise<void> {
    this.#queues.set(id, queue)
    // The turn lets the readers that were just answered ask again.
    for (await nextTurn(); queue.length > 0; await nextTurn()) await this.#answer(takeDistinct(queue), leader, name)
    this.#queues.delete(id)
  }

  async #answer(wants: readonly Want[], leader: Broker, name: string): Promise<void> {
    try {
      deal(wants, await this.#request(wants, leader, name))
    } catch (error) {
      // The driver gives up on the whole answer, and does not say whose records were the cause.
      if (lacksCodec(error) && wants.length > 1) for (const want of wants) await this.#answer([want], leader, name)
      else for (const { answer } of wants) answer.reject(error)
    }
  }

  #request(wants: readonly Want[], leader: Broker, name: string): Promise<fetchV13.FetchResponse> {
    const topics = wants.map(({ topicId, partition, offset, epoch }) => {
      const epochs = { currentLeaderEpoch: epoch, lastFetchedEpoch: -1 }
      return {
        topicId,
        partitions: [{ partition, fetchOffset: BigInt(offset), partitionMaxBytes: PARTITION_BYTES, ...epochs }],
      }
    })
    return this.client.send(leader, lane(name), (line) =>
      kafka.fetchV13.api
        .async(line, POLL_TIME, 1, RESPONSE_BYTES, READ_COMMITTED, 0, -1, topics, [], '')
        .catch((error) => {
          const response = propertyOf(error, 'response') as fetchV13.FetchResponse | undefined
          if (response?.errorCode === 0) return response
          throw error
        }),
    )
  }
}

/** A request names a partition once, so a second reader of it waits for the next. */
function takeDistinct(queue: Want[]): Want[] {
  const taken = new Map<string, Want>()
  for (const want of queue.splice(0)) {
    const id = `${want.topicId}/${want.partition}`
    if (taken.has(id)) queue.push(want)
    else taken.set(id, want)
  }
  return [...taken.values()]
}

function deal(wants: readonly Want[], { responses }: fetchV13.FetchResponse): void {
  const unanswered = new Map(wants.map(({ topicId, partition, answer }) => [`${topicId}/${partition}`, answer]))
  for (const [topicId, part] of responses.flatMap(({ topicId, partitions }) =>
    partitions.map((part) => [topicId, part] as const),
  )) {
    const answer = unanswered.get(`${topicId}/${part.partitionIndex}`)
    if (part.errorCode === 0) answer?.resolve(part)
    else {
      answer?.reject(new kafka.ProtocolError(part.errorCode))
      // An error may come with tagged fields, after which version 1 of the driver misreads the rest.
      break
    }
  }
  for (const answer of unanswered.values()) answer.resolve(undefined)
}
