import type { TaskContext } from '../runtime/task.js'
import type { InputStream, OutputStream } from '../streams/stream.js'
import type { TableDescriptor } from '../table/descriptor.js'
import type { ReadableTable, ReadWriteTable } from '../table/types.js'

type Callback<V, K, R> = (value: V, key: K, context: TaskContext) => R
type KeyOf<V, K, TK> = Callback<V, K, NoInfer<TK> | null | undefined>

export interface OperatorOptions {
  /** Tables that the callbacks use through `context.table`. */
  tables?: readonly TableDescriptor[]
}

export interface TableOperatorOptions extends OperatorOptions {
  /** Passed on to the table's read or write function. */
  args?: unknown
}

export interface StreamGraph {
  /** An input with a higher priority is read first whenever it has messages. The default is 0. */
  input<V, K>(stream: InputStream<V, K>, options?: { priority?: number }): MessageStream<V, K>
}

/** Callbacks are synchronous. A message keeps its key from one operator to the next. */
export interface MessageStream<V, K = unknown> {
  /** A null or undefined result is dropped. */
  map<R>(mapper: Callback<V, K, R>, options?: OperatorOptions): MessageStream<NonNullable<R>, K>
  filter<S extends V>(
    predicate: (value: V, key: K, context: TaskContext) => value is S,
    options?: OperatorOptions,
  ): MessageStream<S, K>
  filter(predicate: Callback<V, K, unknown>, options?: OperatorOptions): MessageStream<V, K>
  flatMap<R>(mapper: Callback<V, K, Iterable<R> & object>, options?: OperatorOptions): MessageStream<R, K>

  /** Drops a message whose key is null or has no record, and a null result. */
  join<TK, TV, R>(
    table: TableDescriptor<ReadableTable<TK, TV>>,
    keyOf: KeyOf<V, K, TK>,
    joiner: (value: V, record: TV, key: K, context: TaskContext) => R,
    options?: TableOperatorOptions,
  ): MessageStream<NonNullable<R>, K>
  /** Like `join`, but the joiner gets undefined where there is no record. */
  leftJoin<TK, TV, R>(
    table: TableDescriptor<ReadableTable<TK, TV>>,
    keyOf: KeyOf<V, K, TK>,
    joiner: (value: V, record: TV | undefined, key: K, context: TaskContext) => R,
    options?: TableOperatorOptions,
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
}
