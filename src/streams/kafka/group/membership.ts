import { randomUUID } from 'node:crypto'
import { Deferred, ignore } from '../../../table/awaitable.js'
import { sleep, within } from '../../../table/clock.js'
import { propertyOf } from '../../../table/errors.js'
import { type Member, TasksLost } from '../../cluster.js'
import type { Client } from '../wire/client.js'
import { type Lane, lane, type Request } from '../wire/connections.js'
import { kafka } from '../wire/driver.js'
import { refusalOf } from '../wire/failures.js'
import { assign } from './assignor.js'
import {
  PROTOCOL,
  PROTOCOL_TYPE,
  readShare,
  readSubscription,
  type Subscribed,
  writeShare,
  writeSubscription,
} from './protocol.js'

export interface Group {
  readonly id: string
  readonly tasks: number
  readonly topics: readonly Subscribed[]
  readonly sessionTimeout: number
}

/** How long a rebalance waits for a process that is alive, but slow to join. */
const MIN_JOINING_TIME = 30_000
/** A heartbeat is also how a process hears of a rebalance. */
const MAX_HEARTBEAT_INTERVAL = 1000
const LEAVING_TIME = 2000
const OUTDATED = /^(REBALANCE_IN_PROGRESS|ILLEGAL_GENERATION|UNKNOWN_MEMBER_ID|MEMBER_ID_REQUIRED)$/

/**
 * Keeps a process in its consumer group, whatever its tasks are doing. Rebalances are cooperative: a process joins
 * with the tasks that it holds, gives up those that it is not given again, and then joins once more to pass them on.
 */
export class Membership {
  memberId = ''
  generation = -1
  readonly #leaving = new AbortController()
  /** Its own, because a join waits for the whole group, and jobs that share a stream share a client. */
  readonly #joinLane = `join-${randomUUID()}`
  readonly #heartbeatLane: Lane
  #rejoin = new Deferred()
  #isJoining = true
  /** What it held at the last join, and was not given again. */
  #revoked: number[] = []
  #silence: NodeJS.Timeout | undefined
  #doubt: Deferred | undefined

  constructor(
    private readonly client: Client,
    private readonly group: Group,
    private readonly member: Member,
  ) {
    // A coordinator that has gone silent must be given up in time to reach the next.
    this.#heartbeatLane = lane('heartbeat', Math.max(1000, group.sessionTimeout / 2))
    for (const work of [this.#keepJoining(), this.#keepBeating()]) {
      work.catch((error) => {
        if (!this.#leaving.signal.aborted) member.failed(error)
      })
    }
  }

  released(): void {
    const held = this.member.held()
    if (this.#revoked.length > 0 && !this.#revoked.some((task) => held.includes(task))) this.#rejoin.resolve()
  }

  async leave(): Promise<void> {
    this.#leaving.abort()
    this.#rejoin.resolve()
    clearTimeout(this.#silence)
    this.#doubt?.resolve()
    const members = [{ memberId: this.memberId, groupInstanceId: null }]
    const leave = () =>
      this.#ask(this.#heartbeatLane, (line) => kafka.leaveGroupV4.api.async(line, this.group.id, members))
    // If this fails, the group finds out by itself.
    if (this.memberId) await within(LEAVING_TIME, leave().catch(ignore))
    this.client.closeLane(this.#joinLane)
  }

  async #keepJoining(): Promise<void> {
    while (!this.#leaving.signal.aborted) {
      this.#isJoining = true
      this.#revoked = []
      try {
        await this.#join()
        await this.#rejoin.promise
      } catch (error) {
        const refusal = refusalOf(error) ?? ''
        if (!OUTDATED.test(refusal)) throw error
        if (refusal !== 'UNKNOWN_MEMBER_ID') continue
        this.memberId = ''
        if (this.member.held().length > 0) throw dropped()
      }
    }
  }

  async #join(): Promise<void> {
    const { id, tasks, topics, sessionTimeout } = this.group
    const joiningTime = Math.max(MIN_JOINING_TIME, sessionTimeout)
    const through = lane(this.#joinLane, joiningTime + 10_000)
    const held = this.member.held()
    const metadata = writeSubscription(topics, { tasks, held, stored: this.member.stored() })
    const protocols = [{ name: PROTOCOL, metadata }]
    const joined = await this.#insist(through, (line) =>
      kafka.joinGroupV7.api
        .async(line, id, sessionTimeout, joiningTime, this.memberId, null, PROTOCOL_TYPE, protocols)
        .catch((error) => {
          if (refusalOf(error) === 'MEMBER_ID_REQUIRED') this.memberId = `${propertyOf(error.response, 'memberId')}`
          throw error
        }),
    )
    this.memberId = joined.memberId as string
    this.generation = joined.generationId
    const candidates = joined.members.map(({ memberId, metadata }) => readSubscription(memberId, metadata as Buffer))
    const { tasksOf, isFinal } = joined.leader === this.memberId ? assign(candidates) : { tasksOf: [], isFinal: true }
    const shares = Array.from(tasksOf, ([memberId, tasks]) => ({
      memberId,
      assignment: writeShare(topics, { tasks, isFinal }),
    }))
    const synced = await this.#insist(through, (line) =>
      kafka.syncGroupV5.api.async(line, id, this.generation, this.memberId, null, PROTOCOL_TYPE, PROTOCOL, shares),
    )
    const share = readShare(synced.assignment)
    this.#rejoin = new Deferred()
    this.#isJoining = false
    this.#revoked = held.filter((task) => !share.tasks.includes(task))
    this.#heard()
    this.member.assigned(share.tasks, share.isFinal)
    this.released()
  }

  async #keepBeating(): Promise<void> {
    const { signal } = this.#leaving
    const interval = Math.min(MAX_HEARTBEAT_INTERVAL, this.group.sessionTimeout / 5)
    for (await sleep(interval, signal); !signal.aborted; await sleep(interval, signal)) {
      const { generation, memberId } = this
      if (generation < 0) continue
      try {
        await this.#insist(this.#heartbeatLane, (line) =>
          kafka.heartbeatV4.api.async(line, this.group.id, generation, memberId, null),
        )
        this.#heard()
      } catch (error) {
        const refusal = refusalOf(error) ?? ''
        if (!OUTDATED.test(refusal)) throw error
        if (refusal === 'REBALANCE_IN_PROGRESS') this.#heard()
        // The answer to joining says whether it is still a member.
        if (!this.#isJoining && generation === this.generation) this.#rejoin.resolve()
      }
    }
  }

  #heard(): void {
    if (this.#leaving.signal.aborted) return
    this.#doubt?.resolve()
    this.#doubt = undefined
    clearTimeout(this.#silence)
    this.#silence = setTimeout(() => {
      this.#doubt = new Deferred()
      this.member.doubted(this.#doubt.promise)
    }, this.group.sessionTimeout)
  }

  #ask<T>(through: Lane, request: Request<T>): Promise<T> {
    return this.client.toCoordinator('group', this.group.id, through, request)
  }

  #insist<T>(through: Lane, request: Request<T>): Promise<T> {
    const { signal } = this.#leaving
    return this.client.retrying(`take part in the group "${this.group.id}"`, () => this.#ask(through, request), {
      signal,
    })
  }
}

export const dropped = () => new TasksLost('its consumer group had not heard from it within sessionTimeout')
