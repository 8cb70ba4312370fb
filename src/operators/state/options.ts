import { levelTable } from '../../local/local-table.js'
import { isOutput } from '../../runtime/app.js'
import type { TaskContext } from '../../runtime/task.js'
import type { OutputStream } from '../../streams/stream.js'
import { blueprintOf } from '../../table/descriptor.js'
import { checkOptions, invalidOption, is, oneOf, required, rule } from '../../table/options.js'
import { isSerde, type Serde } from '../../table/serdes.js'
import type { NodeSpec } from '../node.js'

type Callback<V, K, R> = (value: V, key: K, context: TaskContext) => R

/** Gives the time of an event, in milliseconds since 1970 or as a Date. */
export type Timestamp<V, K> = Callback<V, K, number | Date>

export interface StateOptions<V> {
  /** Names the operator's state across changes to the code. A new id starts afresh. */
  id: string
  /** With `timestamp`, how far behind the latest event of its input a message may be. Defaults to 0. */
  lateness?: number
  /** With `timestamp` and several inputs or tasks, how long a silent one may hold time back. Defaults to for ever. */
  idleAfter?: number
  /** Takes the messages that come too late, which are otherwise only counted. */
  lateTo?: OutputStream<V>
  /** Stores the state, for values that JSON would change. It must take any array or plain object of them. */
  valueSerde?: Serde<unknown>
}

/** Fires after so many messages, or so long after the first, whichever is sooner, counted from the last pane. */
export interface Trigger {
  count?: number
  time?: number
}

export interface WindowOptions<V, K> extends StateOptions<V> {
  /** The length of back-to-back windows. Give this or `session`. */
  tumbling?: number
  /** The silence that ends a session. */
  session?: number
  /** Without it, time is the clock's. */
  timestamp?: Timestamp<V, K>
  /** Gives panes before the window has ended. */
  early?: Trigger
  /** Gives a pane at the window's end, and more for late messages. Without it, the window waits out `lateness`. */
  late?: Trigger
  /** Whether a pane has all of the window so far, the default, or only what is new. */
  mode?: 'accumulating' | 'discarding'
}

export interface Fold<V, K, A> {
  initial(): A
  fold(soFar: A, value: V, key: K, context: TaskContext): A
}

/** One result of a window, which covers the time from `start` up to but without `end`. */
export interface Pane<K, V> {
  readonly key: K
  readonly start: number
  readonly end: number
  readonly value: V
  readonly timing: 'early' | 'onTime' | 'late'
}

export interface StreamJoinOptions<L, R, K, J = K> extends StateOptions<L | R> {
  /** How far apart two messages may be and still be joined. */
  ttl: number
  /** For this stream and for the other. Without it, time is the clock's. */
  timestamp?: readonly [Timestamp<L, K>, Timestamp<R, J>]
}

export type AnyWindowOptions = WindowOptions<unknown, unknown> &
  Partial<Fold<unknown, unknown, unknown>> & { key?: Callback<unknown, unknown, unknown> }
export type AnyJoinOptions = StreamJoinOptions<unknown, unknown, unknown>

const STATE_RULES = {
  id: required(is.name),
  lateness: is.index,
  idleAfter: is.lifetime,
  lateTo: isOutput,
  valueSerde: isSerde,
}

const WINDOW_RULES = {
  ...STATE_RULES,
  tumbling: is.count,
  session: is.count,
  key: is.function,
  timestamp: is.function,
  initial: is.function,
  fold: is.function,
  early: is.object,
  late: is.object,
  mode: oneOf('accumulating', 'discarding'),
}

const twoFunctions = rule('two functions, one for each stream', (value) => {
  return Array.isArray(value) && value.length === 2 && value.every(is.function.accepts)
})

export function checkWindowOptions(owner: string, options: AnyWindowOptions): AnyWindowOptions {
  checkOptions(owner, options, WINDOW_RULES)
  checkEventTime(owner, options)
  if (!options.tumbling === !options.session) throw invalidOption(owner, 'give either tumbling or session')
  if (!options.initial !== !options.fold) throw invalidOption(owner, 'initial and fold go together')
  if (options.late && !options.lateness) throw invalidOption(owner, 'late needs a lateness above 0')
  for (const name of ['early', 'late'] as const) {
    const trigger = options[name]
    if (trigger) checkOptions(owner, trigger, { count: is.count, time: is.count }, name)
    if (trigger && !trigger.count && !trigger.time) throw invalidOption(owner, `${name} needs count, time or both`)
  }
  return { ...options }
}

export function checkJoinOptions(owner: string, options: AnyJoinOptions): AnyJoinOptions {
  checkOptions(owner, options, { ...STATE_RULES, ttl: required(is.count), timestamp: twoFunctions })
  checkEventTime(owner, options)
  return { ...options }
}

function checkEventTime(owner: string, options: StateOptions<unknown> & { timestamp?: unknown }): void {
  const needless = (['lateness', 'idleAfter', 'lateTo'] as const).find((name) => options[name] !== undefined)
  if (needless && !options.timestamp)
    throw invalidOption(owner, `${needless} needs timestamp; by the clock, nothing is late`)
}

export function stateSpec(options: AnyWindowOptions | AnyJoinOptions): NodeSpec {
  const { id, lateTo, valueSerde, lateness, timestamp } = options
  const span = 'ttl' in options ? { ttl: options.ttl } : { tumbling: options.tumbling, session: options.session }
  const shown = { ...span, lateness, eventTime: timestamp !== undefined }
  // Without a cache, every read is a copy of its own, which a fold may change and then fail.
  const state = blueprintOf(levelTable({ name: id, valueSerde, cacheSize: 0 }))
  return { id, shown, state, outputs: lateTo ? [lateTo] : [] }
}
