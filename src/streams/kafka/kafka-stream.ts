import { checkValue, invalidOption, ownerOf } from '../../table/options.js'
import type { InputStream, OutputStream } from '../stream.js'
import { KafkaCluster } from './group/cluster.js'
import { checkKafkaOptions, isTopicName, type KafkaStreamOptions } from './options.js'
import { KafkaTopic } from './topic.js'
import { ClientLender } from './wire/client.js'
import { kafka } from './wire/driver.js'

export interface KafkaStream<V = unknown, K = string> extends InputStream<V, K>, OutputStream<V> {}

/** A Kafka topic, to read or to write. Copies of an application whose inputs are topics share its tasks. */
export function kafkaStream<V = unknown, K = string>(
  topic: string,
  options: KafkaStreamOptions<V, K>,
): KafkaStream<V, K>
export function kafkaStream(
  topic: string,
  options: KafkaStreamOptions<unknown, unknown>,
): KafkaStream<unknown, unknown> {
  const owner = ownerOf('kafkaStream', { name: topic })
  checkValue(owner, 'the topic', topic, isTopicName)
  checkKafkaOptions(owner, options)
  if (options.compression === 'zstd' && !kafka.compressionsAlgorithms.zstd.available) {
    throw invalidOption(owner, 'zstd needs Node 22.15 or later; lz4 is the nearest here')
  }
  const settings = { ...options, brokers: [...options.brokers] }
  const lender = new ClientLender(settings)
  return new KafkaTopic(topic, topic, lender, settings, (needs) => new KafkaCluster(lender, needs))
}
