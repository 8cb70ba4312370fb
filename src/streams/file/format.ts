import type { Block } from './block.js'
import type { Encoding } from './charset.js'
import type { Place } from './checkpoint.js'
import type { Framing } from './framing.js'
import type { Head } from './head.js'

export type FormatName = 'ndjson' | 'csv' | 'tsv' | 'json'

/** Thrown for a record of the wrong shape. Its message never quotes the record. */
export class Malformed extends Error {}

/** What is settled before reading. Whatever is left out is taken from the content. */
export interface ReadSettings {
  readonly format?: FormatName | undefined
  /** Without a format: content that is not evidently JSON counts as this, not as CSV. */
  readonly likelyFormat?: FormatName | undefined
  readonly encoding?: Encoding | undefined
  /** Without an encoding: looks through all of the content, for a source whose end can be seen ahead. */
  readonly isWestern?: (() => Promise<boolean>) | undefined
  readonly delimiter?: string | undefined
  readonly headerLine?: number | undefined
  /** A column that must be there. Records have it under this name, however the header spells it. */
  readonly keyColumn?: string | undefined
  /** A column that helps to find the header, but need not be there. */
  readonly likelyColumn?: string | undefined
  /** Gives a `JsonNumber` for each number that JavaScript would write with other digits. */
  readonly exactNumbers?: boolean | undefined
}

export interface Decoder {
  /** Gives a function that decodes the block's record at an index, or throws `Malformed`. */
  decode(block: Block): (index: number) => unknown
}

/** How to read the records of one file. */
export interface Reading {
  readonly framing: Framing
  readonly decoder: Decoder
  readonly header?: Header
  /** Where the records begin, if something comes before them. */
  readonly start?: Place
}

export interface Header {
  readonly columns: readonly string[]
  readonly delimiter: string
  readonly line: number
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
  /** What separates columns unless the user or the file says otherwise, for a format that has them. */
  readonly delimiter?: string
  /** Gives nothing while too little of the file has been seen. */
  reading(head: Head, settings: ReadSettings): Promise<Reading | undefined>
  encoder(written: {
    empty: boolean
    columns: readonly string[] | undefined
    delimiter: string | undefined
  }): Promise<Encoder>
}
