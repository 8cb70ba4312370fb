import type { LocalBackend } from '../../local/backend.js'
import type { ChangelogPartition } from '../../streams/cluster.js'
import { TimeSlice } from '../../table/clock.js'
import { messageOf, propertyOf, SidetableError } from '../../table/errors.js'
import type { Logger } from '../../table/types.js'
import type { JobMeter } from '../job/job-meter.js'

const RESTORED = { name: 'restored_messages_total', help: 'Changelog records applied to a table.' }
const REMAINING = { name: 'restore_remaining_messages', help: 'Changelog offsets that a table has yet to read.' }

/** Roughly the bytes of changes that one table may hold before a commit falls due. */
const PENDING_LIMIT = 4 * 2 ** 20
const CHANGE_OVERHEAD = 128

/**
 * Keeps one task's instance of a table in step with its changelog. The disk is written only after Kafka has committed,
 * and with the offset that it has reached, so what is on disk is always a past state of the changelog.
 */
export class Changelog {
  /** Offsets yet to be restored. */
  remaining = 0
  #pending = new Map<string, string | null>()
  #pendingSize = 0
  #isUnsaved = false

  constructor(
    private readonly table: LocalBackend,
    private readonly log: ChangelogPartition,
    private readonly onFull: () => void,
  ) {}

  get hasChanges(): boolean {
    return this.#pending.size > 0
  }

  /** Reads what the disk lacks, and from then on notes every write. */
  async restore(meter: JobMeter, logger: Logger, signal: AbortSignal): Promise<void> {
    const { table } = this
    const restored = meter.counter(RESTORED, { table: table.name })
    meter.gauge(REMAINING, () => this.remaining, { table: table.name })
    for (let checkpoint = await this.#savedCheckpoint(); ; checkpoint = undefined) {
      try {
        await this.#readFrom(checkpoint, restored, signal)
        break
      } catch (error) {
        if (propertyOf(error, 'code') !== 'STREAM_REPLACED' || checkpoint === undefined) throw error
        logger.info(
          { table: table.name, reason: messageOf(error) },
          'A table is restored from the start of its changelog',
        )
        await this.#empty()
      }
    }
    table.rows.logTo(this.#note)
  }

  /** Only the last change of each key goes to the topic. */
  append(): void {
    this.#isUnsaved ||= this.hasChanges
    this.log.append(this.#pending)
    this.#pending = new Map()
    this.#pendingSize = 0
  }

  /** For when what was appended has been committed. */
  async save(): Promise<void> {
    if (this.#isUnsaved) await this.#save(this.log.checkpoint)
    this.#isUnsaved = false
  }

  readonly #note = (key: string, text: string | null): void => {
    this.log.check(key, text)
    const before = this.#pending.get(key)
    this.#pending.set(key, text)
    this.#pendingSize +=
      (text?.length ?? 0) + (before === undefined ? CHANGE_OVERHEAD + key.length : -(before?.length ?? 0))
    if (this.#pendingSize >= PENDING_LIMIT) this.onFull()
  }

  async #savedCheckpoint(): Promise<string | undefined> {
    const { table, log } = this
    const [source] = table.storage.progress?.sources ?? []
    if (source?.name === log.topic) return source.checkpoint
    for await (const page of table.pages()) {
      if (page.length === 0) continue
      const problem =
        'its records on this disk were written without a changelog, so no other process could restore them'
      throw new SidetableError('STATE_MISMATCH', `${problem}; give it changelog: false, or the job reset`, {
        table: table.name,
      })
    }
    return undefined
  }

  async #readFrom(checkpoint: string | undefined, restored: { value: number }, signal: AbortSignal): Promise<void> {
    const { table, log } = this
    const slice = new TimeSlice()
    for await (const { changes, left } of log.read(checkpoint, signal)) {
      for (const [key, text] of changes) table.rows.restore(key, text)
      restored.value += changes.length
      this.remaining = left
      if (table.storage.isFull) await this.#save(log.checkpoint)
      if (slice.spent) await slice.renew()
      signal.throwIfAborted()
    }
    await this.#save(log.checkpoint)
  }

  async #empty(): Promise<void> {
    const { table } = this
    const { rows, storage } = table
    table.replaceRows(storage.spare())
    await this.#save(undefined)
    await storage.discard(rows)
  }

  #save(checkpoint: string | undefined): Promise<void> {
    const { rows, storage } = this.table
    return storage.save(() => ({
      rows,
      progress: { sources: [{ name: this.log.topic, checkpoint }], textKeys: false },
    }))
  }
}
