import { SidetableError } from '../../../table/errors.js'
import { lostInJson } from '../../../table/json.js'
import { decodeKey, encodeKey } from '../../../table/keys.js'
import { type Serde, serdes } from '../../../table/serdes.js'
import type { ExchangeSpec } from '../../cluster.js'
import type { TopicOptions } from '../topic.js'
import { configOf, requireTopic, type TopicConfig, type TopicSettings } from '../wire/admin.js'
import type { Client, TopicInfo } from '../wire/client.js'

export interface CheckedTopic {
  readonly topic: TopicInfo
  readonly settings: TopicSettings
}

/** What all of a job's own topics have in common. */
export interface Site {
  readonly client: Client
  readonly partitions: number
  readonly replicas: number
  readonly signal: AbortSignal
}

/** A segment is compacted or deleted only once it is full, and Kafka's default is 1 GiB. */
const SEGMENTS = { 'segment.bytes': `${64 * 2 ** 20}` }
/** Allows for clocks that differ. */
const EXTRA_RETENTION = 24 * 3_600_000

export async function requireChangelog(site: Site, name: string, ttl: number): Promise<CheckedTopic> {
  const retention = Math.ceil(ttl + EXTRA_RETENTION)
  const config: TopicConfig = Number.isSafeInteger(retention)
    ? { 'cleanup.policy': 'compact,delete', 'retention.ms': `${retention}` }
    : { 'cleanup.policy': 'compact' }
  return requireOwn(site, name, config, ({ isCompacted, retention }) => {
    if (!isCompacted) return 'is not compacted; set its cleanup.policy to compact'
    if (retention < ttl)
      return 'deletes records that its table keeps; raise its retention.ms, or set its cleanup.policy to compact'
    return undefined
  })
}

/** It keeps its records until the job has read them, and the job then deletes them. */
export function requireExchange(site: Site, name: string): Promise<CheckedTopic> {
  return requireOwn(site, name, { 'cleanup.policy': 'delete', 'retention.ms': '-1' }, ({ isCompacted }) =>
    isCompacted ? 'is compacted, and would lose messages; set its cleanup.policy to delete' : undefined,
  )
}

async function requireOwn(
  { client, partitions, replicas, signal }: Site,
  name: string,
  config: TopicConfig,
  faultOf: (settings: TopicSettings) => string | undefined,
): Promise<CheckedTopic> {
  const topic = await requireTopic(client, name, { partitions, replicas, config: { ...SEGMENTS, ...config } }, signal)
  const settings = await configOf(client, name, signal)
  const fault =
    topic.leaders.length === partitions
      ? settings.isKnown && faultOf(settings)
      : `has ${topic.leaders.length} partitions, but the inputs have ${partitions}; give reset to start afresh`
  if (fault) throw new SidetableError('STATE_MISMATCH', `The job's own topic "${name}" ${fault}`)
  // A changelog is compacted, whether or not this client may see that.
  return { topic, settings: { ...settings, isCompacted: config['cleanup.policy'] !== 'delete' } }
}

const anyKey: Serde<unknown> = {
  encode: (key) => serdes.string.encode(encodeKey(key)),
  decode: (bytes) => decodeKey(serdes.string.decode(bytes)),
}

const faithfulJson: Serde<unknown> = {
  encode(value) {
    const lost = lostInJson(value)
    if (lost === undefined) return serdes.json.encode(value)
    throw new Error(`the value${lost}, which JSON would change; convert it or give the operator a valueSerde`)
  },
  decode: serdes.json.decode,
}

export function exchangeOptions({ valueSerde = faithfulJson }: ExchangeSpec): TopicOptions {
  return { keySerde: anyKey, valueSerde }
}
