import type { Block } from './block.js'
import type { Framing } from './framing.js'

/** Thrown for a record of the wrong shape. Its message never quotes the record. */
export class Malformed extends Error {}

export interface Decoder {
  /** For a format whose first record is a header: takes that record, and gives the columns that it names. */
  readHeader?(block: Block): readonly string[]
  /** Gives a function that decodes the block's record at an index, or throws `Malformed`. */
  decode(block: Block): (index: number) => unknown
}

export interface Encoder {
  /** The columns, once they are known, for a format that has them. */
  readonly columns?: readonly string[] | undefined
  /** The text that a new file begins with. */
  begin(): string
  /** The text to append for a value. If it throws, the encoder is as it was. */
  encode(value: unknown): string
  /** The text that completes the file. It is never part of a checkpoint. */
  end(): string
}

export interface Format {
  readonly framing: Framing
  decoder(): Promise<Decoder>
  encoder(written: { empty: boolean; columns: readonly string[] | undefined }): Promise<Encoder>
}
