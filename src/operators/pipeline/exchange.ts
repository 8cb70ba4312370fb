import type { Message } from '../../streams/stream.js'
import { SidetableError } from '../../table/errors.js'
import { keyId } from '../../table/keys.js'
import type { Node } from '../node.js'
import { type Callback, synchronous } from '../transforms.js'
import type { Junction, JunctionSetting } from './junction.js'
import { type Arrival, Leg } from './voyage.js'

/** Order is fixed only along one way from an input, so each way through the tasks is an origin of its own. */
export const originVia = (origin: string, { spec }: Node, sender: number) => `${origin}>${spec.id}/${sender}`

const HEADER = 'sidetable'
const VERSION = 1

/** The origin of a message that has come through an exchange's topic. */
export function originOf({ stream, headers }: Message): string {
  const [, version, origin = ''] = /^(\d+)\|(.*)$/s.exec(`${headers?.[HEADER]}`) ?? []
  if (Number(version) === VERSION) return origin
  if (!version) throw new SidetableError('BAD_RECORD', `it was not sent by the operator "${stream}"`)
  throw new SidetableError(
    'STATE_TOO_NEW',
    `it is of version ${version}, but this release of sidetable reads up to ${VERSION}`,
  )
}

export function partitionBy(keyOf: Callback, setting: JunctionSetting): Junction {
  const { context, partitionOf } = setting
  const deliver = courier(setting)
  return {
    ...herald(setting),
    receive({ value, key, leg }) {
      const newKey = synchronous('partitionBy', keyOf(value, key, context))
      keyId(newKey)
      deliver({ value, key: newKey, leg }, partitionOf(newKey))
    },
  }
}

export function broadcast(setting: JunctionSetting): Junction {
  const deliver = courier(setting)
  const { tasks } = setting.internals.job
  return {
    ...herald(setting),
    receive(arrival) {
      for (let partition = 0; partition < tasks; partition++) deliver(arrival, partition)
    },
  }
}

/**
 * The intermediate stream: on Kafka, a topic. In one process, a message stays in flight in its own task until the other
 * has finished with it, so commits, back-pressure and the end of the input reach across with nothing stored in between.
 */
function courier({ node, next, pipelines, context, internals }: JunctionSetting) {
  return ({ value, key, leg }: Arrival, partition: number): void => {
    if (internals.job.tasks === 1) {
      next.push(value, key, leg)
      return
    }
    const origin = originVia(leg.origin, node, context.partition)
    const { forward } = internals.job
    if (forward) {
      forward(node.spec.id as string, value, { key, partition, headers: { [HEADER]: `${VERSION}|${origin}` } })
      return
    }
    try {
      const sequel = pipelines[partition]?.send((voyage) => {
        voyage.arrive(node, { value, key, leg: new Leg(voyage, origin) })
      })
      if (sequel) leg.voyage.sequels.push(sequel.catch((error) => leg.adopt(error)))
    } catch (error) {
      leg.adopt(error)
    }
  }
}

/** Tells every task of the origins that have ended. As an errand, it comes after the last of their messages. */
function herald({ node, origins, pipelines, context, internals }: JunctionSetting): Omit<Junction, 'receive'> {
  if (internals.job.tasks === 1 || internals.job.forward) return {}
  const untold = new Set(origins)
  return {
    isDue: (_, ended) => ended.some((origin) => untold.has(origin)),
    runErrand(_, { ended }) {
      for (const origin of ended) {
        if (!untold.delete(origin)) continue
        for (const { endedOrigins } of pipelines) endedOrigins.add(originVia(origin, node, context.partition))
      }
    },
  }
}
