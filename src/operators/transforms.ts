import type { TaskContext } from '../runtime/task.js'
import type { OutputStream } from '../streams/stream.js'
import { ignore, isThenable } from '../table/awaitable.js'
import { isIterable } from '../table/bulk.js'
import { kindOf } from '../table/errors.js'
import { invalidOption } from '../table/options.js'
import { DROP, type Operator, type Setting } from './node.js'

export type Callback = (value: unknown, key: unknown, context: TaskContext) => unknown

/** A promise would be sent on as if it were the value, or pass every filter. */
export function synchronous<T>(operator: string, result: T): T {
  if (!isThenable(result)) return result
  result.then(ignore, ignore)
  throw invalidOption(operator, 'its callback returned a promise, but must be synchronous')
}

export function map(mapper: Callback, { context }: Setting): Operator {
  return { finish: (value, key) => synchronous('map', mapper(value, key, context)) ?? DROP }
}

export function filter(predicate: Callback, { context }: Setting): Operator {
  return { finish: (value, key) => (synchronous('filter', predicate(value, key, context)) ? value : DROP) }
}

export function flatMap(mapper: Callback, { context }: Setting): Operator {
  return {
    many: true,
    finish(value, key) {
      const values = synchronous('flatMap', mapper(value, key, context)) ?? []
      if (isIterable(values)) return values
      throw invalidOption('flatMap', `its callback must return an array or other iterable, but gave ${kindOf(values)}`)
    },
  }
}

export function send(stream: OutputStream, keyOf: Callback | undefined, { context, collector }: Setting): Operator {
  return {
    finish(value, key) {
      collector.send(stream, value, { key: keyOf ? synchronous('sendTo', keyOf(value, key, context)) : key })
      return value
    },
  }
}
