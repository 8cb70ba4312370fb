import { keyId } from '../../table/keys.js'
import type { Node } from '../node.js'
import { type Callback, synchronous } from '../transforms.js'
import type { Junction, JunctionSetting } from './junction.js'
import { type Arrival, Leg } from './voyage.js'

export const originAt = ({ spec }: Node, sender: number) => `${spec.id}/${sender}`

export function partitionBy(keyOf: Callback, setting: JunctionSetting): Junction {
  const { context, partitionOf } = setting
  const deliver = courier(setting)
  return {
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
  const origin = originAt(node, context.partition)
  return ({ value, key, leg }: Arrival, partition: number): void => {
    if (internals.job.tasks === 1) {
      next.push(value, key, leg)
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
