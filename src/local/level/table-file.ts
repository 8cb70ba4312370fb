/**
 * Checks a LevelDB table file against the checksums in it, which classic-level never asks LevelDB to do. The file
 * is a row of blocks, each followed by a byte for its compression and a masked CRC-32C, and then a footer.
 */
export function inspectTableFile(bytes: Buffer): 'whole' | 'unfinished' | 'changed' {
  if (bytes.length < FOOTER_SIZE || !bytes.subarray(-MAGIC.length).equals(MAGIC)) return 'unfinished'
  const blocks = bytes.subarray(0, -FOOTER_SIZE)
  const bounds = [0]
  for (let start = 0; start < blocks.length; ) {
    let end = blockEnd(blocks, start, start)
    if (end === undefined) {
      // Once in some billions of bytes, data looks like a checksum. Then the block before goes on.
      bounds.pop()
      end = blockEnd(blocks, bounds.at(-1) ?? 0, start)
    }
    if (end === undefined) return 'changed'
    bounds.push(end)
    start = end
  }
  const [metaIndex = 0, index = 0, end = 0] = bounds.slice(-3)
  const handles = [metaIndex, index - metaIndex - TRAILER_SIZE, index, end - index - TRAILER_SIZE]
  const footer = Buffer.from(handles.flatMap(varint))
  return footer.equals(bytes.subarray(end, end + footer.length)) ? 'whole' : 'changed'
}

const MAGIC = Buffer.from('57fb808b247547db', 'hex')
const FOOTER_SIZE = 48
const TRAILER_SIZE = 5
const MASK_DELTA = 0xa282ead8

const CRC32C = Int32Array.from({ length: 256 }, (_, byte) => {
  let crc = byte
  for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0x82f63b78 : 0)
  return crc
})

/** Finds the end by the checksum itself, because the index that lists the blocks may be compressed. */
function blockEnd(blocks: Buffer, start: number, beyond: number): number | undefined {
  let running = -1
  for (let at = start; at + TRAILER_SIZE <= blocks.length; at++) {
    const byte = blocks[at] as number
    running = (CRC32C[(running ^ byte) & 255] as number) ^ (running >>> 8)
    if (byte > 1) continue
    const masked = (((~running >>> 15) | (~running << 17)) + MASK_DELTA) | 0
    if (masked === blocks.readInt32LE(at + 1) && at + TRAILER_SIZE > beyond) return at + TRAILER_SIZE
  }
  return undefined
}

function varint(number: number): number[] {
  return number < 128 ? [number] : [(number % 128) + 128, ...varint(Math.floor(number / 128))]
}
