export const BLOCK_SIZE = 64 * 1024
export const MAX_DEPTH = 1000
export const MAX_COLUMNS = 100_000

const MAX_RECORD_MIB = 16
/** Leaves room for what stands around a record: a byte-order mark, a line break, a comma. */
const MAX_BLOCK_SIZE = MAX_RECORD_MIB * 2 ** 20 + 8

export const TOO_LONG = `a record is longer than ${MAX_RECORD_MIB} MiB, or a quote or bracket is never closed`

/** The size to try when a block holds no whole record, or nothing once the limit is reached. */
export function largerBlock(size: number): number | undefined {
  return size < MAX_BLOCK_SIZE ? Math.min(size * 4, MAX_BLOCK_SIZE) : undefined
}
