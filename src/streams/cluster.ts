import { SidetableError } from '../table/errors.js'
import type { Serde } from '../table/serdes.js'
import type { Logger } from '../table/types.js'
import type { InputStream, OutputStream, ReadRequest, StreamBatch, StreamWriter } from './stream.js'

// What the runtime asks of Kafka. It is apart from `kafka/`, so that only `sidetable/kafka` loads the driver.

export interface WriteRequest {
  readonly checkpoint: string | undefined
  /** Gives up waiting for the cluster to open the stream. */
  readonly signal?: AbortSignal
}

/** A stream on a cluster, which can also divide a job's tasks among processes. */
export abstract class Topic<V = unknown, K = unknown> implements InputStream<V, K>, OutputStream<V> {
  readonly resumable = true
  abstract readonly name: string
  /** Unless it was given, it is not known before `discover`. */
  abstract readonly partitions: number | undefined
  abstract readonly isBounded: boolean
  abstract partitionOf(key: unknown): number
  /** False if its keySerde is sure to refuse the key. */
  abstract mayHave(key: unknown): boolean
  abstract read(request: ReadRequest): AsyncIterable<StreamBatch<V, K>>
  abstract write(request: WriteRequest): Promise<StreamWriter<V>>
  /** Learns its partitions, and for a bounded topic where they end. */
  abstract discover(signal?: AbortSignal): Promise<void>
  abstract cluster(needs: ClusterNeeds): Cluster
}

export const isTopic = (stream: unknown): stream is Topic => stream instanceof Topic

export const isUndiscovered = (stream: InputStream) => isTopic(stream) && stream.partitions === undefined

/** A `partitionBy` or `broadcast`, whose messages go from task to task through a topic. */
export interface ExchangeSpec {
  readonly id: string
  readonly kind: 'partitionBy' | 'broadcast'
  readonly valueSerde: Serde<unknown> | undefined
}

export interface ClusterNeeds {
  readonly app: string
  readonly tasks: number
  readonly inputs: readonly Topic[]
  readonly outputs: readonly Topic[]
  readonly changelogs: readonly { readonly table: string; readonly ttl: number }[]
  readonly exchanges: readonly ExchangeSpec[]
  readonly isExactlyOnce: boolean
  readonly commitInterval: number
  readonly sessionTimeout: number
  /** Undefined if a consumer group assigns them. */
  readonly partitions: readonly number[] | undefined
  readonly logger: Logger
}

/** One process's part in a job. */
export interface Cluster {
  /** The topics of the exchanges, each named by its operator's id. */
  readonly exchanges: readonly Topic[]
  /** Deletes the job's offsets and internal topics. */
  reset(signal: AbortSignal): Promise<void>
  /** Creates and checks the internal topics. */
  open(signal: AbortSignal): Promise<void>
  join(member: Member): void
  /** Says that a revoked task has closed, so that another process can have it. */
  released(): void
  /** Fences off the task's last owner. */
  claim(partition: number, signal: AbortSignal): Promise<Claim>
  close(): Promise<void>
}

export interface Member {
  /** The tasks that it was given and has not yet closed. */
  held(): number[]
  /** The tasks whose state is on its disk. */
  stored(): number[]
  /** `isFinal` is false while some tasks are on their way from one process to another. */
  assigned(tasks: readonly number[], isFinal: boolean): void
  /** The group has been out of touch for so long that it may have moved the tasks. */
  doubted(cleared: Promise<void>): void
  failed(error: unknown): void
}

/** The right to run one task, until another process claims it. */
export interface Claim {
  /** The task's partition of each input and exchange, from where it was committed. */
  readonly inputs: readonly InputStream[]
  /** True if the task has handled the end of its inputs, and no message since. */
  readonly ended: boolean
  /** True if the task has committed before, in any process. */
  readonly resumes: boolean
  changelog(table: string): ChangelogPartition
  /** The writers whose records must commit with this task. */
  writers(signal: AbortSignal): Promise<Map<OutputStream, StreamWriter>>
  /** Commits what was written and appended, with each input's checkpoint if it has moved. */
  commit(checkpoints: ReadonlyMap<string, string | undefined>, ended: boolean): Promise<void>
  /** True if all that is in its partitions of the exchanges has been committed as read. */
  hasDrainedExchanges(): Promise<boolean>
  close(): Promise<void>
}

/** A row's stored key, and its stored text or null for a deletion. */
export type Change = readonly [key: string, text: string | null]

export interface ChangelogPartition {
  readonly topic: string
  /** Where the last commit, or else `read`, has left it. */
  readonly checkpoint: string
  /** Gives the committed changes after a checkpoint. Throws `STREAM_REPLACED` if they would not make a table whole. */
  read(checkpoint: string | undefined, signal: AbortSignal): AsyncIterable<{ changes: Change[]; left: number }>
  /** Throws if the topic would refuse the change. */
  check(key: string, text: string | null): void
  append(changes: Iterable<Change>): void
}

/** This process may no longer commit: the group has dropped it, or another has claimed one of its tasks. */
export class TasksLost extends SidetableError {
  constructor(reason: string) {
    super('TASKS_LOST', `This process has lost its tasks: ${reason}`, { retriable: true })
  }
}
