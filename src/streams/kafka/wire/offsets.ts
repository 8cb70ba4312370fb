import { type Client, CONTROL } from './client.js'
import { kafka } from './driver.js'

/** `committed` is the end as far as transactions have been decided, and `written` includes those still open. */
export type Place = 'start' | 'committed' | 'written' | Date

export async function offsetAt(
  client: Client,
  topic: string,
  partition: number,
  place: Place,
  signal?: AbortSignal,
): Promise<number> {
  const timestamp = place instanceof Date ? BigInt(Math.max(0, place.getTime())) : place === 'start' ? -2n : -1n
  const wanted = [{ name: topic, partitions: [{ partitionIndex: partition, currentLeaderEpoch: -1, timestamp }] }]
  const list = async () =>
    client.send(await client.leaderOf(topic, partition), CONTROL, (line) =>
      kafka.listOffsetsV7.api.async(line, -1, place === 'written' ? 0 : 1, wanted),
    )
  // Asked first, so that a record which arrives between the two questions is not passed over.
  const end = place instanceof Date ? await offsetAt(client, topic, partition, 'committed', signal) : 0
  const { topics } = await client.retrying(`find the offsets of the topic "${topic}"`, list, { signal })
  const offset = Number(topics[0]?.partitions[0]?.offset)
  return offset >= 0 ? offset : end
}
