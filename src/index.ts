export { BulkError, type ErrorCode, RecordNotFoundError, SidetableError } from './table/errors.js'
export type { Key } from './table/keys.js'
