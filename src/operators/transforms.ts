import type { Collector, TaskContext } from '../runtime/task.js'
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
  throw invalidOption(operator, 'its callback returned a promise, but must be synchronous; mapAsync can wait')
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
    finish: (value, key) => listFrom('flatMap', synchronous('flatMap', mapper(value, key, context))),
  }
}

function listFrom(operator: string, result: unknown): Iterable<unknown> {
  const values = result ?? []
  if (isIterable(values)) return values
  throw invalidOption(operator, `its callback must return an array or other iterable, but gave ${kindOf(values)}`)
}

const asPromise = (result: unknown) => (isThenable(result) ? Promise.resolve(result) : result)

export function mapAsync(mapper: Callback, { context }: Setting): Operator {
  return { start: (value, key) => asPromise(mapper(value, key, context)), finish: (_, __, result) => result ?? DROP }
}

export function flatMapAsync(mapper: Callback, setting: Setting): Operator {
  return { ...mapAsync(mapper, setting), many: true, finish: (_, __, result) => listFrom('flatMapAsync', result) }
}

export function sink(consume: Callback, outputs: readonly OutputStream[], { context, internals }: Setting): Operator {
  const { collector, coordinator } = internals.job
  // Which operators take turns was settled from what they declared.
  const send: Collector['send'] = (stream, value, options) => {
    if (outputs.includes(stream as OutputStream)) return collector.send(stream, value, options)
    throw invalidOption('sink', `it sends to "${stream?.name}"; name that in its last argument, { outputs }`)
  }
  const own = { ...context, collector: { send }, coordinator }
  return { start: (value, key) => asPromise(consume(value, key, own)), finish: () => DROP }
}

export function send(stream: OutputStream, keyOf: Callback | undefined, { context, internals }: Setting): Operator {
  const { collector } = internals.job
  return {
    finish(value, key) {
      collector.send(stream, value, { key: keyOf ? synchronous('sendTo', keyOf(value, key, context)) : key })
      return value
    },
  }
}
