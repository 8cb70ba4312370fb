import type { LocalBackend } from '../../local/backend.js'
import { LocalFront } from '../../local/front.js'
import type { Progress } from '../../local/rows.js'
import type { Feed } from '../../local/side-input.js'
import type { Message, StreamBatch } from '../../streams/stream.js'
import { ignore, isThenable, settleAll } from '../../table/awaitable.js'
import type { Write } from '../../table/backend.js'
import { listOfEntries } from '../../table/bulk.js'
import { TimeSlice } from '../../table/clock.js'
import { messageOf, SidetableError, showKey } from '../../table/errors.js'
import { keyId } from '../../table/keys.js'
import type { Count } from '../../table/metrics.js'
import { putOf } from '../../table/writes.js'
import { BatchReader, placeOf } from '../batch-reader.js'

/** One partition of one side input. */
export interface Source extends Feed {
  readonly name: string
  readonly partition: number
  /** True if a record that its processor put under another key would be in the wrong task for a join. */
  readonly keepsKeys: boolean
  readonly loaded: Count
  lag: number
}

/** One reading of all of a table's side inputs, into one set of rows. A rebuild is a new pass. */
export class Pass {
  readonly #readers: Map<Source, BatchReader>
  readonly #ended = new Set<Source>()
  readonly #slice = new TimeSlice()
  #table: LocalFront
  #textKeys: boolean
  /** Until there is a key, nothing says that a key function or processor leaves CSV's keys as text. */
  #hasKeys: boolean
  #saving: Promise<void> = Promise.resolve()
  /** Side inputs that are followed side by side still apply their batches in turn. */
  #turn: Promise<void> = Promise.resolve()
  #stopped = false
  /** True while a message is half applied, which lasts only if applying it failed. */
  #torn = false

  constructor(
    sources: readonly Source[],
    public target: LocalBackend,
    /** False for a rebuild, until it takes the place of the rows in service. */
    private inService: boolean,
    progress: Progress | undefined,
  ) {
    const readerOf = ({ stream, partition }: Source, index: number) =>
      new BatchReader(stream, { partition, checkpoint: progress?.sources[index]?.checkpoint, sideInput: true })
    this.#readers = new Map(sources.map((source, index) => [source, readerOf(source, index)]))
    this.#textKeys = progress?.textKeys ?? sources.every(({ stream }) => stream.textOnly)
    this.#hasKeys = progress?.sources.some(({ checkpoint }) => checkpoint !== undefined) ?? false
    this.#table = lend(target)
  }

  /** One side input after the other, so that the result does not depend on timing. */
  async catchUp(): Promise<void> {
    for (const source of this.#readers.keys()) {
      for (let batch = await this.#next(source); batch; batch = await this.#next(source)) {
        await this.#apply(source, batch)
        if (batch.caughtUp) break
      }
    }
  }

  /** `table` answers from this pass's rows from now on, in this run and the next. */
  async putInService(table: LocalBackend): Promise<void> {
    const retired = table.rows
    if (!this.inService) table.replaceRows(this.target.rows)
    table.textKeys = this.#textKeys && this.#hasKeys
    this.target = table
    this.#table = lend(table)
    this.inService = true
    await this.save()
    if (retired !== table.rows) await table.storage.discard(retired)
  }

  async follow(): Promise<void> {
    const follow = async (source: Source) => {
      for (let batch = await this.#next(source); batch; batch = await this.#next(source)) {
        const applied = this.#turn.then(this.#applyAndSave.bind(this, source, batch))
        this.#turn = applied.catch(ignore)
        await applied
      }
    }
    const stopOthers = async (error: unknown) => {
      await this.stop()
      throw error
    }
    await settleAll([...this.#readers.keys()].map((source) => follow(source).catch(stopOthers)))
  }

  async save(): Promise<void> {
    await this.#saving
    await this.target.storage.save(() => this.#mark())
  }

  async stop(): Promise<void> {
    this.#stopped = true
    await Promise.all([...this.#readers.values()].map((reader) => reader.close()))
  }

  #mark() {
    if (!this.inService) return undefined
    const sources = Array.from(this.#readers, ([{ name }, { checkpoint }]) => ({ name, checkpoint }))
    // No sources match none, so the next run starts over.
    return { rows: this.target.rows, progress: { sources: this.#torn ? [] : sources, textKeys: this.#textKeys } }
  }

  async #next(source: Source): Promise<StreamBatch | undefined> {
    const batch = this.#ended.has(source) ? undefined : await this.#readers.get(source)?.next()
    source.lag = batch?.lag ?? 0
    if (!batch) this.#ended.add(source)
    return batch
  }

  async #applyAndSave(source: Source, batch: StreamBatch): Promise<void> {
    await this.#apply(source, batch)
    this.target.textKeys = this.#textKeys && this.#hasKeys
    if (!batch.lag) await this.save()
  }

  async #apply(source: Source, batch: StreamBatch): Promise<void> {
    const { processor } = source
    const { storage } = this.target
    const reader = this.#readers.get(source) as BatchReader
    let count = 0
    reader.passOver(batch)
    for (const record of batch.records) {
      if (this.#stopped) return
      try {
        if (record.error) throw record.error
        if (!processor) this.#write(asItIs(record))
        else {
          const result = processor(reader.messageOf(record), this.#table)
          const entries = listOfEntries((isThenable(result) ? await result : result) ?? [])
          if (source.keepsKeys) for (const [key] of entries) checkKept(key, record.key)
          this.#writeAll(entries.map(([key, value]) => putOf(key, value)))
        }
      } catch (cause) {
        throw failedAt(reader.messageOf(record), this.target.name, cause)
      }
      reader.advanceTo(batch, ++count)
      if (processor && this.#slice.spent) await this.#slice.renew()
    }
    source.loaded.value += count
    if (storage.isFull) {
      await this.#saving
      this.#saving = storage.save(() => this.#mark())
      this.#saving.catch(ignore)
    }
    if (this.#slice.spent) await this.#slice.renew()
  }

  #writeAll(writes: readonly Write[]): void {
    this.#torn = true
    for (const write of writes) this.#write(write)
    this.#torn = false
  }

  #write(write: Write): void {
    this.#hasKeys = true
    this.#textKeys &&= typeof write.key === 'string'
    void this.target.writeUncounted(write)
  }
}

const lend = (table: LocalBackend) => new LocalFront(table, { writable: false, closed: false })

function asItIs({ key, value }: { key?: unknown; value?: unknown }): Write {
  if (key !== undefined && key !== null) return putOf(key, value)
  throw new SidetableError('INVALID_KEY', 'the record has no key; give the stream a key, or use sideInput()')
}

function checkKept(key: unknown, messageKey: unknown): void {
  if (messageKey !== undefined && messageKey !== null && keyId(messageKey) === keyId(key)) return
  const problem = `${showKey(key)} is not the message's key, ${showKey(messageKey)}, so a join may look in another task`
  throw new SidetableError('INVALID_JOIN', `${problem}; key the side input by it, or give the table broadcast: true`)
}

function failedAt(message: Message, table: string, cause: unknown): SidetableError {
  const text = `its side input failed at ${placeOf(message)}: ${messageOf(cause)}`
  return new SidetableError('SIDE_INPUT_FAILED', text, { table, cause })
}
