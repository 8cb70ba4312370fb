import { SidetableError } from '../../../table/errors.js'
import { type Client, CONTROL } from '../wire/client.js'
import { kafka } from '../wire/driver.js'
import { refusalOf } from '../wire/failures.js'
import { dropped, type Membership } from './membership.js'

/** What a group has committed for one partition of one topic. */
export interface Committed {
  readonly topic: string
  readonly offset: number
  readonly note: string
}

/** Without `topics`, those of any topic, as they stand. With them, it waits for a commit that is under way. */
export async function fetchOffsets(
  client: Client,
  group: string,
  partition: number,
  topics: readonly string[] | undefined,
  signal: AbortSignal,
): Promise<Committed[]> {
  const wanted = {
    groupId: group,
    memberEpoch: -1,
    topics: topics?.map((name) => ({ name, partitionIndexes: [partition] })),
  }
  const fetch = () =>
    client.toCoordinator('group', group, CONTROL, (line) =>
      kafka.offsetFetchV8.api.async(line, [wanted], topics !== undefined),
    )
  const { groups } = await client.retrying(`read the offsets of the group "${group}"`, fetch, { signal })
  return (groups[0]?.topics ?? []).flatMap(({ name, partitions }) =>
    partitions
      .filter(({ partitionIndex, committedOffset }) => partitionIndex === partition && committedOffset >= 0n)
      .map(({ committedOffset, metadata }) => ({ topic: name, offset: Number(committedOffset), note: metadata ?? '' })),
  )
}

export function offsetsOnWire(partition: number, offsets: readonly Committed[]) {
  return offsets.map(({ topic, offset, note }) => ({
    name: topic,
    partitions: [
      { partitionIndex: partition, committedOffset: BigInt(offset), committedLeaderEpoch: -1, committedMetadata: note },
    ],
  }))
}

/** Outside a transaction, where the group's own fence is the only one. */
export async function commitOffsets(
  client: Client,
  group: string,
  membership: Membership | undefined,
  offsets: ReturnType<typeof offsetsOnWire>,
  signal: AbortSignal,
): Promise<void> {
  const commit = () =>
    client.toCoordinator('group', group, CONTROL, (line) =>
      kafka.offsetCommitV8.api.async(
        line,
        group,
        membership?.generation ?? -1,
        membership?.memberId ?? '',
        null,
        offsets,
      ),
    )
  // A process keeps its tasks through a rebalance, so it need only wait for the new generation.
  const passing = { REBALANCE_IN_PROGRESS: true, ILLEGAL_GENERATION: true }
  await client.retrying(`commit the offsets of the group "${group}"`, commit, { signal, passing }).catch((error) => {
    if (refusalOf(error) !== 'UNKNOWN_MEMBER_ID') throw error
    throw membership ? dropped() : inUse(group, 'give partitions to all of its processes, or to none')
  })
}

export async function deleteGroup(client: Client, group: string, signal: AbortSignal): Promise<void> {
  const remove = () =>
    client.toCoordinator('group', group, CONTROL, (line) => kafka.deleteGroupsV2.api.async(line, [group]))
  await client.retrying(`delete the group "${group}"`, remove, { signal }).catch((error) => {
    if (refusalOf(error) === 'NON_EMPTY_GROUP')
      throw inUse(group, 'stop them before a reset, and wait for any that died')
    if (refusalOf(error) !== 'GROUP_ID_NOT_FOUND') throw error
  })
}

function inUse(group: string, remedy: string): SidetableError {
  return new SidetableError('STATE_IN_USE', `Other processes are in the consumer group "${group}"; ${remedy}`)
}
