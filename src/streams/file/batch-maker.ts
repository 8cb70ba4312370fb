import { SidetableError } from '../../table/errors.js'
import { type KeyOption, type KeyReader, keyReader } from '../record-key.js'
import type { StreamBatch, StreamRecord } from '../stream.js'
import type { Block } from './block.js'
import { type Place, toCheckpoint } from './checkpoint.js'
import type { FileRef } from './file.js'
import { Malformed, type Reading } from './format.js'
import { JsonNumber } from './json-number.js'
import { isRoundedKey } from './rounded-key.js'

export interface RecordOptions {
  readonly key?: KeyOption<unknown> | undefined
  readonly parse?: ((record: unknown) => unknown) | undefined
}

type Batch = Required<Pick<StreamBatch, 'records' | 'checkpoint'>>

/** Turns blocks into batches of keyed, numbered records. */
export class BatchMaker {
  readonly #keyOf: KeyReader
  /** True if a key may be made from a number, rather than be it. */
  readonly #derivesKey: boolean

  constructor(
    readonly file: FileRef,
    readonly options: RecordOptions,
    /** The offset of the next record. */
    private offset: number,
  ) {
    this.#keyOf = keyReader(options.key)
    this.#derivesKey = typeof options.key === 'function' || options.parse !== undefined
  }

  make(block: Block, { decoder, header }: Reading): Batch {
    const decode = decoder.decode(block)
    const records: StreamRecord[] = []
    const { offset } = this
    for (let index = 0; index < block.length; index++) records.push(this.#record(block, index, decode))
    const dialect = { delimiter: header?.delimiter, headerLine: header?.line }
    return {
      records,
      checkpoint: (count) => toCheckpoint({ ...block.placeAfter(count), offset: offset + count, ...dialect }),
    }
  }

  none(place: Place): Batch {
    const { offset } = this
    return { records: [], checkpoint: () => toCheckpoint({ ...place, offset }) }
  }

  #record(block: Block, index: number, decode: (index: number) => unknown): StreamRecord {
    const offset = this.offset++
    const { parse } = this.options
    let problem = 'the record cannot be decoded'
    try {
      const misread = block.problemWith(index)
      if (misread) throw new Malformed(`the record ${misread}`)
      const decoded = decode(index)
      problem = 'the parse function threw'
      const value = parse ? parse(decoded) : decoded
      problem = 'the key function threw'
      return { offset, key: this.#checked(this.#keyOf(value), block, index), value }
    } catch (thrown) {
      // Other people's messages tend to quote the record, so they are left in the cause.
      const ours = thrown instanceof Malformed
      const message = `${this.file.name}, line ${block.lineOf(index)}: ${ours ? thrown.message : problem}`
      const error = new SidetableError('BAD_RECORD', message, { cause: ours ? (thrown.cause ?? thrown) : thrown })
      return { offset, value: block.charset.decode(block.bytesOf(index)), error }
    }
  }

  #checked(key: unknown, block: Block, index: number): unknown {
    if (key === undefined || (typeof key === 'string' && !this.#derivesKey)) return key
    if (key instanceof JsonNumber) return key.text
    if (!isRoundedKey(key, block, index)) return key
    throw new Malformed('the key is a number too large to be exact; keep it as a string')
  }
}
