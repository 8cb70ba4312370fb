import { sleep } from '../../../table/clock.js'
import { messageOf, SidetableError } from '../../../table/errors.js'
import type { Logger } from '../../../table/types.js'
import type { KafkaTopic } from '../topic.js'
import { type Client, CONTROL } from '../wire/client.js'
import { kafka } from '../wire/driver.js'
import { offsetAt } from '../wire/offsets.js'
import type { KafkaClaim, Position } from './claim.js'
import type { Subscribed } from './protocol.js'

interface Surroundings {
  readonly client: Client
  readonly topics: readonly Subscribed[]
  readonly exchanges: readonly KafkaTopic[]
  readonly claims: ReadonlySet<KafkaClaim>
}

const INTERVAL = 5000

/** What no message prompts: it keeps the lag true, frees what exchanges no longer need, and watches for new partitions. */
export async function keepUp({ client, topics, exchanges, claims }: Surroundings, logger: Logger, signal: AbortSignal) {
  const purgedTo = new WeakMap<Position, number>()
  let hasWarned = false

  async function purge(position: Position, partition: number): Promise<void> {
    const { stream, offset } = position
    if (!exchanges.includes(stream) || purgedTo.get(position) === offset) return
    const wanted = [{ name: stream.topic, partitions: [{ partitionIndex: partition, offset: BigInt(offset) }] }]
    const remove = async () =>
      client.send(await client.leaderOf(stream.topic, partition), CONTROL, (line) =>
        kafka.deleteRecordsV2.api.async(line, wanted, 10_000),
      )
    try {
      await client.retrying(`delete what has been read of the topic "${stream.topic}"`, remove, { signal })
      purgedTo.set(position, offset)
    } catch (error) {
      if (!hasWarned && !signal.aborted)
        logger.warn({ reason: messageOf(error) }, "One of the job's own topics will keep growing")
      hasWarned = true
    }
  }

  try {
    for (await sleep(INTERVAL, signal); !signal.aborted; await sleep(INTERVAL, signal)) {
      client.forget()
      for (const { topic, partitions } of topics) {
        const { leaders } = await client.retrying(`look up the topic "${topic}"`, () => client.topic(topic), { signal })
        if (leaders.length <= partitions) continue
        const problem = `The topic "${topic}" has grown from ${partitions} partitions to ${leaders.length}`
        throw new SidetableError('STREAM_FAILED', `${problem}; start the job again to read them`, { retriable: true })
      }
      for (const { positions, partition } of [...claims]) {
        for (const position of positions) {
          position.end = Math.max(
            position.end,
            await offsetAt(client, position.stream.topic, partition, 'committed', signal),
          )
          await purge(position, partition)
        }
      }
    }
  } catch (error) {
    if (!signal.aborted) throw error
  }
}
