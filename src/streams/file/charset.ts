import { isAscii, isUtf8 } from 'node:buffer'

export const ENCODINGS = [
  'utf-8',
  'utf-16le',
  'utf-16be',
  'windows-1250',
  'windows-1251',
  'windows-1252',
  'windows-1253',
  'windows-1254',
  'windows-1257',
] as const

export type Encoding = (typeof ENCODINGS)[number]

/** Turns the bytes of records into text. It agrees with ASCII, so that records can be framed first. */
export interface Charset {
  /** True if every record among these bytes is sure to be fine. */
  accepts(bytes: Buffer): boolean
  /** Completes "the record …", if it would be misread. */
  problemWith(bytes: Buffer): string | undefined
  decode(bytes: Buffer): string
}

const NOT_UTF8 = 'is not valid UTF-8; if the file is in a code page, name it, as in encoding: "windows-1252"'

export const utf8: Charset = {
  accepts: isUtf8,
  problemWith: (bytes) => (isUtf8(bytes) ? undefined : NOT_UTF8),
  decode: (bytes) => bytes.toString(),
}

/** Leaves out the pairs that a code page gives by chance, such as a last É or ß before a closing quote. */
const SURELY_UTF8 = /[\xc2-\xc5\xe0-\xf4]|[\x80-\xff]{4}/

/** Gives the charset for some of a file's bytes. */
export type Charsets = (bytes: Buffer) => Promise<Charset>

/** Unless an encoding is `named`, the first bytes that are not UTF-8 have `isWestern` asked, once. */
export async function charsetsOf(named: Encoding | undefined, isWestern?: () => Promise<boolean>): Promise<Charsets> {
  let charset = await charsetOf(named)
  let settled = named !== undefined
  return async (bytes) => {
    if (settled || !isWestern || isUtf8(bytes)) return charset
    settled = true
    if (await isWestern()) charset = await charsetOf('windows-1252')
    return charset
  }
}

/** UTF-16 has become UTF-8 by the time records are framed. */
export async function charsetOf(encoding: Encoding | undefined): Promise<Charset> {
  if (!encoding?.startsWith('windows-')) return utf8
  // Not TextDecoder, which in some releases of Node takes windows-1252 for Latin-1.
  const { default: iconv } = await import('iconv-lite')
  const decode = (bytes: Buffer) => iconv.decode(bytes, encoding)
  return {
    accepts: isAscii,
    decode,
    problemWith(bytes) {
      if (isUtf8(bytes) && SURELY_UTF8.test(bytes.toString('latin1'))) {
        return `is UTF-8, not ${encoding}; leave out encoding, or if the file mixes the two, save it in one`
      }
      return decode(bytes).includes('\ufffd') ? `is not valid ${encoding}; give another encoding` : undefined
    },
  }
}
