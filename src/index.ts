export type { BatchOperation, BatchProvider } from './batching/provider.js'
export type { InvalidationBus } from './caching/bus.js'
export { type CachingTable, cachingTable, type ReadableCachingTable } from './caching/caching-table.js'
export { type HybridTableOptions, hybridTable } from './caching/hybrid-table.js'
export type { CachingTableOptions } from './caching/options.js'
export { type LevelTableOptions, levelTable, type MemoryTableOptions, memoryTable } from './local/local-table.js'
export { type SideInput, type SideInputsProcessor, sideInput } from './local/side-input.js'
export type { LocalTable, ReadableLocalTable, TableSnapshot } from './local/types.js'
export type { Pane } from './operators/state/options.js'
export { streamApp } from './operators/stream-app.js'
export type { MessageStream, StreamGraph } from './operators/types.js'
export type { Call, TableReadFunction, TableWriteFunction } from './remote/functions.js'
export type { RemoteTableOptions } from './remote/options.js'
export type { RateLimiter } from './remote/rate-limit.js'
export { type ReadableRemoteTable, type RemoteTable, remoteTable } from './remote/remote-table.js'
export { type App, taskApp } from './runtime/app.js'
export type { DeadLetter } from './runtime/job/failures.js'
export { type OpenTableOptions, openTable } from './runtime/open-table.js'
export type { RunOptions, RunSummary } from './runtime/run-options.js'
export { createRunner, type Runner, type RunStatus, runApp } from './runtime/runner.js'
export type { Collector, Coordinator, Task, TaskContext } from './runtime/task.js'
export { type FileStream, type FileStreamOptions, fileStream } from './streams/file/file-stream.js'
export { iterableStream } from './streams/iterable-stream.js'
export { type MemoryStream, memoryStream } from './streams/memory-stream.js'
export type {
  InputStream,
  Message,
  OutputStream,
  ReadRequest,
  SendOptions,
  StreamBatch,
  StreamRecord,
  StreamWriter,
} from './streams/stream.js'
export { customTable, type TableBackend } from './table/custom-table.js'
export type { TableDescriptor } from './table/descriptor.js'
export { BulkError, type ErrorCode, RecordNotFoundError, SidetableError } from './table/errors.js'
export type { Key } from './table/keys.js'
export type { Patch } from './table/patch.js'
export { type Serde, serdes } from './table/serdes.js'
export type { CallOptions, Logger, ReadableTable, ReadWriteTable, TableContext } from './table/types.js'
