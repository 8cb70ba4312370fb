export interface Piece {
  readonly bytes: Buffer
  /** What comes after the bytes: more of them, nothing for now, or nothing ever. */
  readonly after: 'more' | 'pause' | 'end'
  /** Set if what follows cannot be unpacked. */
  readonly damage?: string | undefined
}

/** The bytes that records are framed in: those of a file or a pipe, once unpacked and turned from UTF-16 to UTF-8. */
export interface Content {
  /** `position` never goes back. `complete` says that a file will not grow, so that its end is no pause. */
  read(position: number, length: number, complete: boolean): Promise<Piece>
  close(): Promise<void>
}

/** Bytes in order. An empty chunk is a pause: there is no more for now. */
export type Chunks = AsyncGenerator<Buffer, void>

export const NO_BYTES: Buffer = Buffer.alloc(0)
