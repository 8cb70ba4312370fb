import { messageOf, SidetableError, showKey } from '../../table/errors.js'
import { type KeyOption, type KeyReader, keyReader } from '../record-key.js'
import type { StreamBatch, StreamRecord } from '../stream.js'
import type { Block } from './block.js'
import { toCheckpoint } from './checkpoint.js'
import { type FileRef, fileDamaged } from './file.js'
import { type Decoder, Malformed } from './format.js'

export interface RecordOptions {
  readonly key: KeyOption<unknown> | undefined
  readonly parse: ((record: unknown) => unknown) | undefined
}

/** Turns the blocks of one file into batches of keyed, numbered records. */
export class BatchMaker {
  /** True until the header has been read, in a format that has one. */
  needsHeader: boolean
  readonly #keyOf: KeyReader

  constructor(
    readonly file: FileRef,
    readonly decoder: Decoder,
    readonly options: RecordOptions,
    /** The offset of the next record. */
    public offset: number,
  ) {
    this.needsHeader = decoder.readHeader !== undefined
    this.#keyOf = keyReader(options.key)
  }

  readHeader(block: Block): void {
    const { key, parse } = this.options
    try {
      const columns = this.decoder.readHeader?.(block) ?? []
      // With `parse`, the key is a field of what that returns, which need not be a column.
      if (typeof key === 'string' && !parse && !columns.includes(key)) {
        throw new Malformed(`the key ${showKey(key)} is not among the columns ${columns.map(showKey).join(', ')}`)
      }
    } catch (problem) {
      throw fileDamaged(this.file, block.lineOf(0), messageOf(problem))
    }
    this.needsHeader = false
  }

  make(block: Block): Required<Pick<StreamBatch, 'records' | 'checkpoint'>> {
    const skipped = this.needsHeader && block.length > 0 ? 1 : 0
    if (skipped) this.readHeader(block)
    const decode = this.decoder.decode(block)
    const records: StreamRecord[] = []
    const firstOffset = this.offset
    for (let index = skipped; index < block.length; index++) records.push(this.#record(block, index, decode))
    return {
      records,
      checkpoint: (count) => toCheckpoint({ ...block.placeAfter(skipped + count), offset: firstOffset + count }),
    }
  }

  #record(block: Block, index: number, decode: (index: number) => unknown): StreamRecord {
    const offset = this.offset++
    const { parse } = this.options
    let problem = 'the record cannot be decoded'
    try {
      if (!block.isUtf8(index)) throw new Malformed('the record is not valid UTF-8')
      const decoded = decode(index)
      problem = 'the parse function threw'
      const value = parse ? parse(decoded) : decoded
      problem = 'the key function threw'
      const key = this.#keyOf(value)
      // Such ids are rounded as they are read, and neighbours would become one key.
      if (typeof key === 'number' && Number.isInteger(key) && !Number.isSafeInteger(key)) {
        throw new Malformed('the key is a number too large to be exact; keep it as a string')
      }
      return { offset, key, value }
    } catch (thrown) {
      // Other people's messages tend to quote the record, so they are left in the cause.
      const ours = thrown instanceof Malformed
      const message = `${this.file.name}, line ${block.lineOf(index)}: ${ours ? thrown.message : problem}`
      const error = new SidetableError('BAD_RECORD', message, { cause: ours ? (thrown.cause ?? thrown) : thrown })
      return { offset, value: block.bytesOf(index).toString(), error }
    }
  }
}
