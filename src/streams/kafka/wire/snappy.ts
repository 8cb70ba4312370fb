import type { compressionsAlgorithms } from '@platformatic/kafka'

const MAGIC = Buffer.from('\x82SNAPPY\0', 'latin1')
/** The magic and two version numbers. */
const HEADER_SIZE = 16

/**
 * Kafka's Java client writes snappy as a header and then blocks, each after its length. Version 1 of the driver reads
 * only a bare block, and unpacks records while it parses an answer, so its codec itself has to learn the rest.
 */
export function acceptJavaFraming(snappy: typeof compressionsAlgorithms.snappy): void {
  const unpackBlock = snappy.decompressSync
  function decompressSync(data: Parameters<typeof unpackBlock>[0]): Buffer {
    if (!Buffer.isBuffer(data) || !MAGIC.equals(data.subarray(0, MAGIC.length))) return unpackBlock(data)
    const blocks: Buffer[] = []
    for (let offset = HEADER_SIZE; offset < data.length; ) {
      const start = offset + 4
      offset = start + data.readUInt32BE(offset)
      blocks.push(unpackBlock(data.subarray(start, offset)))
    }
    return Buffer.concat(blocks)
  }
  Object.assign(snappy, { decompressSync })
}
