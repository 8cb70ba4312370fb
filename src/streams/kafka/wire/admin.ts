import { SidetableError } from '../../../table/errors.js'
import type { Client, TopicInfo } from './client.js'
import { kafka } from './driver.js'
import { refusalOf } from './failures.js'

export type TopicConfig = Readonly<Record<string, string>>

export interface TopicShape {
  readonly partitions: number
  /** Defaults to the broker's setting. */
  readonly replicas?: number
  readonly config?: TopicConfig
}

const MISSING = 'UNKNOWN_TOPIC_OR_PARTITION'
const TOPIC_RESOURCE = 2
const ADMIN_TIMEOUT = 20_000
/** A wrong address should be reported soon, although a cluster that has been reached is waited for. */
const FIRST_CONTACT = 10_000

const DEFAULT_CONFIG = {
  'cleanup.policy': 'delete',
  'retention.ms': '604800000',
  'delete.retention.ms': '86400000',
  'max.message.bytes': '1048588',
}

const unless = (refusal: string) => (error: unknown) => {
  if (refusalOf(error) !== refusal) throw error
  return undefined
}

function findTopic(client: Client, name: string, signal?: AbortSignal): Promise<TopicInfo | undefined> {
  const patience = client.hasMadeContact ? Infinity : FIRST_CONTACT
  const options = { signal, patience, passing: { [MISSING]: false } }
  return client.retrying(`look up the topic "${name}"`, () => client.topic(name), options).catch(unless(MISSING))
}

/** Creates the topic if it is missing and has a `shape`. */
export async function requireTopic(
  client: Client,
  name: string,
  shape: TopicShape | undefined,
  signal?: AbortSignal,
): Promise<TopicInfo> {
  const found = (await findTopic(client, name, signal)) ?? (shape && (await createTopic(client, name, shape, signal)))
  if (found) return found
  throw new SidetableError('STREAM_FAILED', `The topic "${name}" does not exist; create it, or give it partitions`)
}

async function createTopic(client: Client, name: string, shape: TopicShape, signal?: AbortSignal) {
  const { partitions: numPartitions, replicas: replicationFactor = -1, config = {} } = shape
  const configs = Object.entries(config).map(([name, value]) => ({ name, value }))
  const topic = { name, numPartitions, replicationFactor, assignments: [], configs }
  const create = () => client.toAny((line) => kafka.createTopicsV7.api.async(line, [topic], ADMIN_TIMEOUT, false))
  await client.retrying(`create the topic "${name}"`, create, { signal }).catch(unless('TOPIC_ALREADY_EXISTS'))
  return client.retrying(`look up the new topic "${name}"`, () => client.topic(name), { signal })
}

/** Resolves once the topic can no longer be found. */
export async function deleteTopic(client: Client, name: string, signal: AbortSignal): Promise<void> {
  async function remove(): Promise<void> {
    await client.toAny((line) => kafka.deleteTopicsV6.api.async(line, [{ name }], ADMIN_TIMEOUT)).catch(unless(MISSING))
    client.forget()
    if (await client.topic(name).catch(unless(MISSING))) throw new Error('it is still there')
  }
  await client.retrying(`delete the topic "${name}"`, remove, { signal })
  client.forget()
}

export async function configOf(client: Client, name: string, signal?: AbortSignal) {
  const wanted = [{ resourceType: TOPIC_RESOURCE, resourceName: name, configurationKeys: Object.keys(DEFAULT_CONFIG) }]
  const describe = () => client.toAny((line) => kafka.describeConfigsV4.api.async(line, wanted as never, false, false))
  const answer = await client
    .retrying(`read the settings of the topic "${name}"`, describe, { signal })
    .catch(unless('TOPIC_AUTHORIZATION_FAILED'))
  const given = Object.fromEntries(answer?.results[0]?.configs.map(({ name, value }) => [name, value]) ?? [])
  const config = { ...DEFAULT_CONFIG, ...given }
  const retention = Number(config['retention.ms'])
  return {
    /** False if this client may not see them, so that the rest are Kafka's defaults. */
    isKnown: answer !== undefined,
    isCompacted: config['cleanup.policy'].includes('compact'),
    retention: config['cleanup.policy'].includes('delete') && retention >= 0 ? retention : Infinity,
    tombstoneLife: Number(config['delete.retention.ms']),
    maxBatchSize: Number(config['max.message.bytes']),
  }
}

export type TopicSettings = Awaited<ReturnType<typeof configOf>>
