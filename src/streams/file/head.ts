import { Block } from './block.js'
import type { Charset } from './charset.js'
import { START } from './checkpoint.js'
import type { Piece } from './content/content.js'
import { unquoted } from './csv-header.js'
import { type FileRef, fileDamaged } from './file.js'
import type { Framing } from './framing.js'

const UTF8_MARK = '\xef\xbb\xbf'

/** How many bytes of a byte-order mark `text` begins with. It has one character a byte. */
export function markLength(text: string): number {
  return text.startsWith(UTF8_MARK) ? UTF8_MARK.length : 0
}

/** The text that records are framed in: one character a byte and, in a file whose lines end in CR, LF for each. */
export function framingText({ bytes, after }: Piece, endsInReturn: boolean): string {
  const text = bytes.toString('latin1')
  if (!endsInReturn) return text
  return text.replace(after === 'more' ? /\r(?=[^\n])/g : /\r(?!\n)/g, '\n')
}

/** True if the text up to an LF is one JSON value, so that any CR in it is only white space. */
function opensWithJsonLine(text: string): boolean {
  try {
    JSON.parse(/^\s*\S[^\n]*\n/.exec(text)?.[0] ?? '')
    return true
  } catch {
    return false
  }
}

/** The first bytes of some content, which show how it is written. */
export class Head {
  readonly text: string
  /** Past a byte-order mark. */
  readonly from: number
  readonly after: Piece['after']
  /** True if the first line ends in a lone CR. In other files, that is text. */
  readonly endsInReturn: boolean

  constructor(
    readonly file: FileRef,
    readonly piece: Piece,
    readonly charset: Charset,
    /** True if a line break between quotes ends no line. */
    quoting: boolean,
  ) {
    const raw = piece.bytes.toString('latin1')
    this.from = markLength(raw)
    const firstBreak = /\r\n?|\n/.exec(quoting ? unquoted(raw) : raw)?.[0]
    this.endsInReturn = firstBreak === '\r' && (quoting || !opensWithJsonLine(raw.slice(this.from)))
    this.text = this.endsInReturn ? framingText(piece, true) : raw
    this.after = piece.after
  }

  frame(framing: Framing, from: number): Block {
    const { text, piece, charset } = this
    const frames = framing.frame({ text, from, first: true, last: this.after === 'end' })
    frames.consumed = Math.max(frames.consumed, from)
    return new Block(START, piece.bytes, text, frames, charset)
  }

  damaged(line: number, problem: string): Error {
    return fileDamaged(this.file, line, problem)
  }
}
