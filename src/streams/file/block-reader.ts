import { Block } from './block.js'
import { type Place, START } from './checkpoint.js'
import type { Content, Piece } from './content/content.js'
import { EMPTY_PREFIX, extendPrefix, type FileRef, fileDamaged, fileReplaced, type Prefix } from './file.js'
import { framingText, markLength } from './head.js'
import type { Layout } from './layout.js'
import { BLOCK_SIZE, largerBlock, TOO_LONG } from './limits.js'

const [LF, CR] = [10, 13]

/** Reads content block by block. It holds no partial record, but asks for that again with the next block. */
export class BlockReader {
  place: Place = START
  /** What came after the last block. */
  after: Piece['after'] = 'more'
  /** The byte before `place`. */
  #previous: number | undefined

  constructor(
    readonly file: FileRef,
    readonly content: Content,
  ) {}

  /** Goes on from `place`, if all that comes before it is unchanged. */
  async seek({ bytes, crc, line }: Place, signal: AbortSignal): Promise<void> {
    let found: Prefix = EMPTY_PREFIX
    while (found.bytes < bytes) {
      signal.throwIfAborted()
      const piece = await this.content.read(found.bytes, Math.min(bytes - found.bytes, 2 ** 20), false)
      if (piece.bytes.length === 0) throw fileReplaced(this.file, 'is shorter', 'read')
      found = extendPrefix(found, piece.bytes)
      this.#previous = piece.bytes.at(-1)
    }
    if (found.crc !== crc) throw fileReplaced(this.file, 'has changed', 'read')
    this.place = { bytes, crc, line }
  }

  /** Throws if the record before `place` has become longer since it was read. */
  async checkBoundary(layout: Layout): Promise<void> {
    const piece = await this.content.read(this.place.bytes, BLOCK_SIZE, false)
    this.#checkBoundary(layout, framingText(piece, layout.endsInReturn))
  }

  /** `complete` says that a file will not grow, so that its end also ends a record. */
  async next(layout: Layout, complete: boolean): Promise<Block> {
    for (let size = BLOCK_SIZE; ; ) {
      const piece = await this.content.read(this.place.bytes, size, complete)
      const block = await this.#frame(layout, piece)
      const { frames } = block
      if (piece.damage && !frames.damage) frames.damaged(piece.bytes.length, piece.damage)
      if (frames.consumed > 0 || frames.damage || piece.after !== 'more') {
        this.after = piece.after
        this.#previous = piece.bytes[frames.consumed - 1] ?? this.#previous
        this.place = block.placeAfter(block.length)
        return block
      }
      const larger = largerBlock(size)
      if (!larger) throw fileDamaged(this.file, block.lineAt(Math.max(0, block.latin1.search(/[^\s,[]/))), TOO_LONG)
      size = larger
    }
  }

  async #frame(layout: Layout, piece: Piece): Promise<Block> {
    const text = framingText(piece, layout.endsInReturn)
    const first = this.place.bytes === 0
    this.#checkBoundary(layout, text)
    const frames = layout.framing.frame({
      text,
      from: first ? markLength(text) : 0,
      first,
      last: piece.after === 'end',
    })
    return new Block(this.place, piece.bytes, text, frames, await layout.charsetFor(piece.bytes))
  }

  #checkBoundary({ framing, endsInReturn }: Layout, following: string): void {
    const previous = endsInReturn && this.#previous === CR ? LF : this.#previous
    if (previous !== undefined && framing.extendsRecord(previous, following)) {
      throw fileReplaced(this.file, 'has changed', 'read')
    }
  }
}
