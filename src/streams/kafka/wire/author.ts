import type { Client } from './client.js'
import type { Lane } from './connections.js'
import { kafka } from './driver.js'
import { refusalOf } from './failures.js'

export interface Identity {
  readonly producerId: bigint
  readonly producerEpoch: number
  readonly transactionalId?: string
}

/** Who a producer is to the brokers: one in a transaction, or one that they merely keep from writing a retry twice. */
export interface Author {
  readonly lane: Lane
  /** Makes these partitions ready to be written. */
  prepare(partitions: readonly { readonly topic: string; readonly partition: number }[]): Promise<Identity>
  /** Throws, unless the records may be sent again under a new identity. */
  recover(error: unknown): void
}

/** An author outside transactions. */
export function loneAuthor(client: Client, lane: Lane, signal: AbortSignal): Author {
  let identity: Identity | undefined
  const register = () => client.toAny((line) => kafka.initProducerIdV4.api.async(line, null, 2 ** 31 - 1, -1n, -1))
  return {
    lane,
    async prepare() {
      const { producerId, producerEpoch } =
        identity ?? (await client.retrying('register a producer', register, { signal }))
      identity = { producerId, producerEpoch }
      return identity
    },
    recover(error) {
      // The broker has forgotten this producer, or lost its last records.
      if (!/^(OUT_OF_ORDER_SEQUENCE_NUMBER|UNKNOWN_PRODUCER_ID)$/.test(refusalOf(error) ?? '')) throw error
      identity = undefined
    },
  }
}
