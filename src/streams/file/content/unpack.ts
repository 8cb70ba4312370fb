import type { Encoding } from '../charset.js'
import { Malformed } from '../format.js'
import { type Chunks, NO_BYTES } from './content.js'
import { gunzipped } from './gunzip.js'
import { isGzip, SIGNATURE_LENGTH, utf16Of } from './signature.js'

/** Undoes gzip and then UTF-16, where the first bytes show them. */
export function unpacked(chunks: Chunks, encoding: Encoding | undefined): Chunks {
  const plain = bySignature(chunks, (first, all) => (isGzip(first) ? gunzipped(all) : all))
  return bySignature(plain, (first, all) => {
    const order = utf16Of(first, encoding)
    return order ? fromUtf16(all, order === 'utf-16be') : all
  })
}

async function* bySignature(chunks: Chunks, convert: (first: Buffer, all: Chunks) => Chunks): Chunks {
  let first = NO_BYTES
  let failure: unknown
  async function* all(): Chunks {
    if (first.length > 0) yield first
    if (failure) throw failure
    yield* chunks
  }
  try {
    while (first.length < SIGNATURE_LENGTH) {
      const next = await chunks.next().catch((error: unknown) => {
        failure = error
      })
      if (!next || next.done) break
      if (next.value.length > 0) first = Buffer.concat([first, next.value])
      else if (first.length < 2) yield NO_BYTES
      else break
    }
    yield* convert(first, all())
  } finally {
    await chunks.return()
  }
}

async function* fromUtf16(chunks: Chunks, bigEndian: boolean): Chunks {
  let rest = NO_BYTES
  for await (const chunk of chunks) {
    if (chunk.length === 0) yield chunk
    const bytes = Buffer.concat([rest, chunk])
    let end = bytes.length - (bytes.length % 2)
    // The first half of a surrogate pair waits for the second.
    if (((bytes[bigEndian ? end - 2 : end - 1] ?? 0) & 0xfc) === 0xd8) end -= 2
    rest = bytes.subarray(end)
    const whole = bytes.subarray(0, end)
    const text = (bigEndian ? whole.swap16() : whole).toString('utf16le')
    const valid = text.isWellFormed() ? text : text.slice(0, text.search(/\p{Surrogate}/u))
    if (valid !== '') yield Buffer.from(valid)
    if (valid !== text) throw new Malformed('the text is not valid UTF-16')
  }
  if (rest.length > 0) throw new Malformed('the UTF-16 text ends in the middle of a character')
}
