export { type FileStream, type FileStreamOptions, fileStream } from './file/file-stream.js'
export { type IterableStreamOptions, iterableStream } from './iterable-stream.js'
export { type MemoryStream, type MemoryStreamOptions, memoryStream, type SentMessage } from './memory-stream.js'
export type {
  InputStream,
  Message,
  MessageHeaders,
  OutputStream,
  ReadRequest,
  SendOptions,
  StreamBatch,
  StreamRecord,
  StreamWriter,
} from './stream.js'
