import { setMaxListeners } from 'node:events'
import type { Broker } from '@platformatic/kafka'
import { untilAborted } from '../../../table/abort.js'
import { sleep } from '../../../table/clock.js'
import { SidetableError } from '../../../table/errors.js'
import { brokerOf, type KafkaConnection } from '../options.js'
import { Connections, type Lane, lane, type Request } from './connections.js'
import { kafka } from './driver.js'
import { isPassing, KafkaFailure, refusalOf } from './failures.js'

export interface Leader extends Broker {
  /** It rises whenever the partition's leader changes. */
  readonly epoch: number
}

export interface TopicInfo {
  readonly name: string
  /** It differs once the topic has been deleted and made again. */
  readonly id: string
  readonly cluster: string
  readonly replicas: number
  /** By partition. */
  readonly leaders: readonly (Leader | undefined)[]
}

export interface Retrying {
  readonly signal?: AbortSignal | undefined
  /** How long to go on after the first failure, if that is less than the connection's `timeout`. */
  readonly patience?: number
  /** Refusals that pass, or do not, against what Kafka says of them. */
  readonly passing?: Readonly<Record<string, boolean>>
}

export const CONTROL = lane('control')
/** Nothing but asking again shows that a topic has gained partitions. */
const METADATA_LIFE = 5000
const COORDINATORS = { group: 0, transaction: 1 }

/** Finds the broker for a request. Only `retrying` tries more than once. */
export class Client {
  readonly #connections: Connections
  readonly #bootstrap: Broker[]
  readonly #timeout: number
  readonly #topics = new Map<string, Promise<TopicInfo>>()
  readonly #coordinators = new Map<string, Promise<Broker>>()
  readonly #closing = new AbortController()
  #discovered: Broker[] = []
  #turn = 0
  #topicsExpire = 0

  constructor(
    settings: KafkaConnection,
    /** True once a topic has been found with these settings, by this client or an earlier one. */
    public hasMadeContact: boolean,
  ) {
    this.#connections = new Connections(settings)
    this.#bootstrap = settings.brokers.map((address) => brokerOf(address) as Broker)
    this.#timeout = settings.timeout ?? 120_000
    // In an outage every request waits on it, and Node would warn of a leak after ten.
    setMaxListeners(0, this.#closing.signal)
  }

  /** `doing` completes "Cannot …". */
  async retrying<T>(doing: string, attempt: () => Promise<T>, options: Retrying = {}): Promise<T> {
    const { signal, patience = Infinity, passing } = options
    const wait = <R>(work: Promise<R>) => (signal ? untilAborted(work, signal, () => signal.reason) : work)
    let deadline: number | undefined
    for (let delay = 10; ; delay = Math.min(1000, delay * 2)) {
      signal?.throwIfAborted()
      try {
        return await wait(attempt())
      } catch (error) {
        if (error instanceof SidetableError || error === signal?.reason) throw error
        const refusal = refusalOf(error)
        // This one follows every commit, and says nothing of where things are.
        if (refusal !== 'CONCURRENT_TRANSACTIONS') this.forget()
        const passes = passing?.[refusal ?? ''] ?? isPassing(error)
        deadline ??= performance.now() + Math.min(patience, this.#timeout)
        if (!passes || performance.now() >= deadline) throw new KafkaFailure(doing, error, passes)
      }
      await wait(sleep(delay, this.#closing.signal))
    }
  }

  send<T>(broker: Broker, through: Lane, request: Request<T>): Promise<T> {
    return this.#connections.send(broker, through, request)
  }

  async toAny<T>(request: Request<T>): Promise<T> {
    const brokers = [...this.#bootstrap, ...this.#discovered]
    const turn = this.#turn
    try {
      return await this.send(brokers[turn % brokers.length] as Broker, CONTROL, request)
    } catch (error) {
      if (refusalOf(error) === undefined) this.#turn = turn + 1
      throw error
    }
  }

  async toCoordinator<T>(kind: keyof typeof COORDINATORS, key: string, through: Lane, request: Request<T>): Promise<T> {
    const find = async () => {
      const found = await this.toAny((line) => kafka.findCoordinatorV4.api.async(line, COORDINATORS[kind], [key]))
      return found.coordinators[0] as Broker
    }
    return this.send(await remembered(this.#coordinators, `${kind}:${key}`, find), through, request)
  }

  async leaderOf(topic: string, partition: number): Promise<Leader> {
    const leader = (await this.topic(topic)).leaders[partition]
    if (leader) return leader
    throw new kafka.ProtocolError('LEADER_NOT_AVAILABLE')
  }

  topic(name: string): Promise<TopicInfo> {
    if (performance.now() >= this.#topicsExpire) {
      this.#topics.clear()
      this.#topicsExpire = performance.now() + METADATA_LIFE
    }
    return remembered(this.#topics, name, () => this.#describe(name))
  }

  forget(): void {
    this.#topics.clear()
    this.#coordinators.clear()
  }

  closeLane(name: string): void {
    this.#connections.closeLane(name)
  }

  close(): void {
    this.#closing.abort()
    this.#connections.close()
  }

  async #describe(name: string): Promise<TopicInfo> {
    const { brokers, clusterId, topics } = await this.toAny((line) =>
      // One partition without a leader must not keep the others from being used.
      kafka.metadataV12.api.async(line, [name], false).catch((error) => {
        if (error.response?.topics[0]?.errorCode === 0) return error.response as never
        throw error
      }),
    )
    const { topicId, partitions } = topics[0] as (typeof topics)[number]
    const leaders = partitions
      .toSorted((a, b) => a.partitionIndex - b.partitionIndex)
      .map(({ leaderId, leaderEpoch }) => {
        const broker = brokers.find(({ nodeId }) => nodeId === leaderId)
        return broker && { ...broker, epoch: leaderEpoch }
      })
    this.#discovered = brokers
    this.hasMadeContact = true
    return { name, id: topicId, cluster: clusterId ?? '', replicas: partitions[0]?.replicaNodes.length ?? 1, leaders }
  }
}

function remembered<T>(answers: Map<string, Promise<T>>, key: string, ask: () => Promise<T>): Promise<T> {
  const answer = answers.get(key) ?? ask()
  answers.set(key, answer)
  return answer
}

/** A client for as long as anyone uses it, so that a stream at rest holds no connection. */
export class ClientLender {
  readonly #settings: KafkaConnection
  #client: Client | undefined
  #users = 0
  #hasMadeContact = false

  constructor(settings: KafkaConnection) {
    this.#settings = settings
  }

  borrow(): { client: Client; giveBack(): void } {
    this.#client ??= new Client(this.#settings, this.#hasMadeContact)
    this.#users++
    const client = this.#client
    let isLent = true
    const giveBack = () => {
      if (isLent && --this.#users === 0) {
        this.#client = undefined
        this.#hasMadeContact = client.hasMadeContact
        client.close()
      }
      isLent = false
    }
    return { client, giveBack }
  }
}
