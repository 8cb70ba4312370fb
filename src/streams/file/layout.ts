import { type Charsets, charsetsOf } from './charset.js'
import type { Content, Piece } from './content/content.js'
import { foreignContent } from './content/signature.js'
import { type FileRef, fileDamaged } from './file.js'
import type { FormatName, Reading, ReadSettings } from './format.js'
import { FORMATS, formatOfContent } from './formats.js'
import { Head, markLength } from './head.js'
import { BLOCK_SIZE, largerBlock, TOO_LONG } from './limits.js'

/** How one file is written. */
export interface Layout extends Reading {
  readonly format: FormatName
  readonly charsetFor: Charsets
  readonly endsInReturn: boolean
}

/**
 * Looks at the start of the content, and gives nothing if that pauses too soon to tell.
 * With `complete`, it always tells, except of a pipe.
 */
export async function findLayout(
  file: FileRef,
  content: Content,
  settings: ReadSettings,
  complete: boolean,
): Promise<Layout | undefined> {
  for (let size: number | undefined = BLOCK_SIZE; size; size = largerBlock(size)) {
    const piece = await content.read(0, size, complete)
    const layout = await layoutOf(file, piece, settings)
    if (layout) return layout
    if (piece.damage) throw fileDamaged(file, piece.bytes.toString('latin1').split('\n').length, piece.damage)
    if (piece.after !== 'more') return undefined
  }
  throw fileDamaged(file, 1, TOO_LONG)
}

async function layoutOf(file: FileRef, piece: Piece, settings: ReadSettings): Promise<Layout | undefined> {
  const start = piece.bytes.toString('latin1', 0, BLOCK_SIZE)
  const foreign = foreignContent(start)
  if (foreign) throw fileDamaged(file, 1, `expected text, but found ${foreign}`)
  if (piece.after === 'pause' && /^(\xef\xbb?)?$/.test(start)) return undefined
  const charsetFor = await charsetsOf(markLength(start) > 0 ? 'utf-8' : settings.encoding, settings.isWestern)
  const charset = await charsetFor(piece.bytes)
  const name = settings.format ?? formatOfContent(new Head(file, piece, charset, false), settings.likelyFormat)
  if (!name) return undefined
  const head = new Head(file, piece, charset, FORMATS[name].delimiter !== undefined)
  const reading = await FORMATS[name].reading(head, settings)
  const format = !settings.format && reading?.header?.delimiter === '\t' ? 'tsv' : name
  return reading && { ...reading, format, charsetFor, endsInReturn: head.endsInReturn }
}
