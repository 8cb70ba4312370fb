/** What a file holds, if its first bytes show that it is not UTF-8 text. `text` has one character a byte. */
export function foreignContent(text: string): string | undefined {
  if (text.startsWith('\x1f\x8b')) return 'gzip; unpack the file first'
  if (text.startsWith('PK\x03\x04')) return 'a zip archive or a workbook; unpack or export it first'
  // Without a byte-order mark, UTF-16 would pass for UTF-8 with a NUL beside each letter.
  if (/^(\xff\xfe|\xfe\xff|\0[^\0]|[^\0]\0)/.test(text)) return 'UTF-16; save the file as UTF-8'
  return text.startsWith('\0') ? 'binary data' : undefined
}
