import type { Encoding } from '../charset.js'

/** How many bytes a signature is looked for in. */
export const SIGNATURE_LENGTH = 1024

const FOREIGN: [RegExp, string][] = [
  [/^PK\cC\cD/, 'a zip archive or a workbook; unpack or export it first'],
  [/^\xd0\xcf\cQ\xe0/, 'a workbook; export it first'],
  [/^(BZh\d1AY&SY|\xfd7zXZ\0|\(\xb5\/\xfd)/, 'an archive that is not gzip; unpack it first'],
  [/^(\xef\xbb\xbf\0|\0\0\xfe\xff)/, 'UTF-32; save the file as UTF-8'],
  [/^[^\r\n]{0,1024}\0/, 'binary data; if it is UTF-16, give encoding: "utf-16le" or "utf-16be"'],
]

/** What content holds, if its first bytes show that it is not text. `text` has one character a byte. */
export function foreignContent(text: string): string | undefined {
  if (text.startsWith('\x1f\x8b')) return 'gzip within gzip; unpack it first'
  return FOREIGN.find(([signature]) => signature.test(text))?.[1]
}

export function isGzip(first: Buffer): boolean {
  return first[0] === 0x1f && first[1] === 0x8b
}

/** The kind of UTF-16 that begins with these bytes, if any. A byte-order mark overrules what was `given`. */
export function utf16Of(first: Buffer, given: Encoding | undefined): 'utf-16le' | 'utf-16be' | undefined {
  const text = first.toString('latin1', 0, SIGNATURE_LENGTH)
  if (text.startsWith('\xff\xfe')) return 'utf-16le'
  if (text.startsWith('\xfe\xff')) return 'utf-16be'
  if (text.startsWith('\xef\xbb\xbf') || text.startsWith('\0\0')) return undefined
  if (given) return given === 'utf-16le' || given === 'utf-16be' ? given : undefined
  // Other text has no NUL beside its first letter, nor beside a separator in its first line.
  if (/^[^\0]\0/.test(text)) return 'utf-16le'
  if (/^\0[^\0]/.test(text)) return 'utf-16be'
  // One stray NUL proves nothing.
  if (text.indexOf('\0') === text.lastIndexOf('\0')) return undefined
  const separator = /^(?:[^\n\0]{2})+?(?:([,;\t\r\n]\0)|\0[,;\t\r\n])/.exec(text)
  return separator ? (separator[1] ? 'utf-16le' : 'utf-16be') : undefined
}
