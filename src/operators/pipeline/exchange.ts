import { keyId } from '../../table/keys.js'
import type { Node } from '../node.js'
import { type Callback, synchronous } from '../transforms.js'
import type { Junction, JunctionSetting } from './junction.js'
import { type Arrival, Leg } from './voyage.js'

/** Order is fixed only along one way from an input, so each way through the tasks is an origin of its own. */
export const originVia = (origin: string, { spec }: Node, sender: number) => `${origin}>${spec.id}/${sender}`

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
  return {
    ...herald(setting),
    receive(arrival) {
      for (const partition of setting.pipelines.keys()) deliver(arrival, partition)
    },
  }
}

/**
 * The intermediate stream. A message stays in flight in its own task until the other task has finished with it, so
 * commits, back-pressure and the end of the input reach across with nothing stored in between.
 */
function courier({ node, next, pipelines, context, internals }: JunctionSetting) {
  return ({ value, key, leg }: Arrival, partition: number): void => {
    if (internals.job.tasks === 1) {
      next.push(value, key, leg)
      return
    }
    const origin = originVia(leg.origin, node, context.partition)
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
  if (internals.job.tasks === 1) return {}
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
