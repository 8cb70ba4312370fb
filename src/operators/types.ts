import type { Collector, Coordinator, TaskContext } from '../runtime/task.js'
import type { InputStream, OutputStream } from '../streams/stream.js'
import type { Awaitable } from '../table/awaitable.js'
import type { TableDescriptor } from '../table/descriptor.js'
import type { Key } from '../table/keys.js'
import type { Serde } from '../table/serdes.js'
import type { ReadableTable, ReadWriteTable } from '../table/types.js'
import type { Fold, Pane, StreamJoinOptions, WindowOptions } from './state/options.js'

type Callback<V, K, R> = (value: V, key: K, context: TaskContext) => R
type KeyOf<V, K, TK> = Callback<V, K, NoInfer<TK> | null | undefined>

export interface ExchangeOptions<V> {
  id: string
  /** On Kafka, how values are written to its topic. The default is JSON, and refuses a value that JSON would change. */
  valueSerde?: Serde<V>
}

export interface OperatorOptions {
  /** Tables that the callbacks use through `context.table`. */
  tables?: readonly TableDescriptor[]
}

export interface TableOperatorOptions extends OperatorOptions {
  /** Passed on to the table's read or write function. */
  args?: unknown
}

export interface JoinOptions extends TableOperatorOptions {
  /** Looks again after `delay` for a record that is missing. `attempts` counts the first look, and defaults to 2. */
  retryMiss?: { delay: number; attempts?: number }
}

export interface SinkOptions extends OperatorOptions {
  /** Streams that the callback sends to. */
  outputs?: readonly OutputStream<never>[]
}

export interface SinkContext extends TaskContext {
  readonly collector: Collector
  readonly coordinator: Coordinator
}

/** Gives a window's key. A message for which it gives none is dropped. */
type Keyed<V, K, WK> = { key?: Callback<V, K, WK | null | undefined> }
type PartsOf<S> = S extends MessageStream<infer V, infer K> ? [V, K] : never
type Windowed<WK, A> = MessageStream<Pane<WK, A>, WK>

export interface StreamGraph {
  /** An input with a higher priority is read first whenever it has messages. The default is 0. */
  input<V, K>(stream: InputStream<V, K>, options?: { priority?: number }): MessageStream<V, K>
}

/** Callbacks are synchronous unless said otherwise. A message keeps its key, and a stream may feed many operators. */
export interface MessageStream<V, K = unknown> {
  /** A null or undefined result is dropped. */
  map<R>(mapper: Callback<V, K, R>, options?: OperatorOptions): MessageStream<NonNullable<R>, K>
  filter<S extends V>(
    predicate: (value: V, key: K, context: TaskContext) => value is S,
    options?: OperatorOptions,
  ): MessageStream<S, K>
  filter(predicate: Callback<V, K, unknown>, options?: OperatorOptions): MessageStream<V, K>
  flatMap<R>(mapper: Callback<V, K, Iterable<R> & object>, options?: OperatorOptions): MessageStream<R, K>
  /** Runs for many messages at once, and passes the results on in order. */
  mapAsync<R>(mapper: Callback<V, K, Awaitable<R>>, options?: OperatorOptions): MessageStream<NonNullable<R>, K>
  flatMapAsync<R>(
    mapper: Callback<V, K, Awaitable<Iterable<R> & object>>,
    options?: OperatorOptions,
  ): MessageStream<R, K>

  merge<S extends MessageStream<unknown>[]>(
    ...others: S
  ): MessageStream<V | PartsOf<S[number]>[0], K | PartsOf<S[number]>[1]>
  /** Gives each message a new key, and moves it to the task of that key. */
  partitionBy<NK extends Key>(keyOf: Callback<V, K, NK>, options: ExchangeOptions<V>): MessageStream<V, NK>
  /** Passes each message on in every task. */
  broadcast(options: ExchangeOptions<V>): MessageStream<V, K>

  /** Folds the messages of each window. */
  window<A, WK extends Key | undefined = undefined>(
    options: WindowOptions<V, K> & Keyed<V, K, WK> & Fold<V, K, A>,
  ): Windowed<WK, A>
  /** Collects the messages of each window, in order of time. */
  window<WK extends Key | undefined = undefined>(options: WindowOptions<V, K> & Keyed<V, K, WK>): Windowed<WK, V[]>
  /** Joins every two messages, one of each stream, that have the same key and are within `ttl` of each other. */
  joinStream<W, J, R>(
    other: MessageStream<W, J> & ([K & J] extends [never] ? never : unknown),
    joiner: (value: V, other: W, key: K, context: TaskContext) => R,
    options: StreamJoinOptions<V, NoInfer<W>, K, NoInfer<J>>,
  ): MessageStream<NonNullable<R>, K>

  /** Drops a message whose key is null or has no record, and a null result. */
  join<TK, TV, R>(
    table: TableDescriptor<ReadableTable<TK, TV>>,
    keyOf: KeyOf<V, K, TK>,
    joiner: (value: V, record: TV, key: K, context: TaskContext) => R,
    options?: JoinOptions,
  ): MessageStream<NonNullable<R>, K>
  /** Like `join`, but the joiner gets undefined where there is no record. */
  leftJoin<TK, TV, R>(
    table: TableDescriptor<ReadableTable<TK, TV>>,
    keyOf: KeyOf<V, K, TK>,
    joiner: (value: V, record: TV | undefined, key: K, context: TaskContext) => R,
    options?: JoinOptions,
  ): MessageStream<NonNullable<R>, K>

  /** Sends the value, under the message's key or what `keyOf` gives, and passes the message on. */
  sendTo(stream: OutputStream<V>, keyOf?: Callback<V, K, unknown>, options?: OperatorOptions): MessageStream<V, K>
  /** Puts the value, or deletes if it is null, and passes the message on once that is done. */
  sendTo<TK, TV, U>(
    table: TableDescriptor<ReadWriteTable<TK, TV, U>> & ([V] extends [TV | null] ? unknown : never),
    keyOf?: Callback<V, K, NoInfer<TK>>,
    options?: TableOperatorOptions,
  ): MessageStream<V, K>
  /** Applies an update, unless the callback gives none, and passes the message on once that is done. */
  sendUpdateTo<TK, TV, U>(
    table: TableDescriptor<ReadWriteTable<TK, TV, U>>,
    updateOf: Callback<V, K, NoInfer<{ key: TK; update: U; default?: TV }> | null | undefined>,
    options?: TableOperatorOptions,
  ): MessageStream<V, K>
  /** Hands each message to your code, one at a time, and awaits what that returns. */
  sink(consume: (value: V, key: K, context: SinkContext) => unknown, options?: SinkOptions): void
}
