import { isTopic } from '../streams/cluster.js'
import type { InputStream, StreamBatch } from '../streams/stream.js'
import type { Logger } from '../table/types.js'

const warnedOf = new WeakSet<InputStream>()

/**
 * Warns if a topic's keys are not where its own partitioner puts them, which makes a join look in the wrong task. It is
 * no error, because all the topics of a join may have been written in the same other way. It tries one key a batch.
 */
export function withPlacementCheck(stream: InputStream, topic: InputStream | undefined, logger: Logger): InputStream {
  if (!isTopic(topic)) return stream

  const check = ({ records }: StreamBatch, partition: number) => {
    const record = records.at(-1)
    if (record?.key === undefined || record.error || warnedOf.has(topic) || isPlaced(record.key, partition)) return
    warnedOf.add(topic)
    const warning = "A key is not on the partition that Kafka's Java client would choose, so a join may miss it"
    const remedy = 'write every topic of the join with the same partitioner; for librdkafka and kcat, murmur2_random'
    logger.warn({ stream: topic.name, partition, offset: record.offset }, `${warning}; ${remedy}`)
  }

  const isPlaced = (key: unknown, partition: number) => {
    try {
      return topic.partitionOf(key) === partition
    } catch {
      // A serde need not be able to write what it reads.
      return true
    }
  }

  return {
    name: stream.name,
    partitions: stream.partitions,
    resumable: stream.resumable,
    async *read(request) {
      for await (const batch of stream.read(request)) {
        check(batch, request.partition)
        yield batch
      }
    },
  }
}
