import { Database } from '../../local/level/database.js'
import { removeState } from '../../local/level/directory.js'
import { AutoCommitBuffer, BoundedBuffer, WriteBuffer } from '../../local/level/write-buffer.js'
import { isTopic } from '../../streams/cluster.js'
import type { Blueprint } from '../../table/descriptor.js'
import { SidetableError } from '../../table/errors.js'
import type { Application } from '../app.js'
import type { RunSettings } from '../run-options.js'
import { localLayers } from '../tables/scope.js'
import type { Writer } from '../tables/table-pool.js'
import { JOB_KEY, type JobRecord, readJobRecord } from './job-record.js'

/** An application's state directory. It is made only if something needs it. */
export class JobState {
  readonly inputs = new Map<string, string>()
  readonly outputs = new Map<string, string>()
  readonly ended = new Set<number>()
  readonly hosted = new Set<number>()
  resumed = false
  readonly #path: string
  #database: Promise<Database> | undefined
  /** The writes of tasks. Undefined if the job has nothing to resume from, and so nothing to commit. */
  #buffer: WriteBuffer | undefined
  #saved: string | undefined

  constructor(
    private readonly app: Application,
    private readonly settings: RunSettings,
    private readonly onFull: () => void,
  ) {
    this.#path = settings.environment.directories.app(app.name)
  }

  get hasWrites(): boolean {
    return (this.#buffer?.size ?? 0) > 0
  }

  /** The tables that tasks write, and that no changelog could bring back. */
  get #unlogged() {
    const { tables, isOnKafka } = this.app
    return localLayers(tables).filter(({ writable, isLogged }) => writable && !(isLogged && isOnKafka))
  }

  /** False if Kafka has all that the job needs to resume, so that the disk only saves it time. */
  get #isOnlyCopy(): boolean {
    const { app, settings } = this
    const needsCheckpoints = app.isOnKafka
      ? !settings.outputs.every(isTopic)
      : app.streams.some(({ resumable }) => resumable)
    return needsCheckpoints || this.#unlogged.some(({ kind }) => kind === 'level')
  }

  async open(reset: boolean): Promise<void> {
    const { tables, isOnKafka } = this.app
    if (reset) await removeState(this.#path)
    if (!this.#isOnlyCopy && !(isOnKafka && localLayers(tables).some(({ kind }) => kind === 'level'))) return
    const database = await this.#open()
    this.#buffer = new BoundedBuffer(database, this.onFull)
    const record = readJobRecord(database)
    if (!record) return
    this.#resumeFrom(record)
    if (record.inputs.length > 0 && !isOnKafka) this.warnOfEmptyTables()
  }

  warnOfEmptyTables(): void {
    const warning = 'The job resumes, but this memory table starts empty; a levelTable would have kept its records'
    for (const { kind, name } of this.#unlogged) {
      if (kind === 'memory') this.settings.environment.logger.warn({ app: this.app.name, table: name }, warning)
    }
  }

  async bufferFor({ name }: Blueprint, writer: Writer): Promise<WriteBuffer> {
    const database = await this.#open()
    if (writer === 'user' && this.#buffer) return this.#buffer
    return writer === 'loader' ? new WriteBuffer(database) : new AutoCommitBuffer(database, name)
  }

  /** For writes that are committed apart from the job's. */
  async ownBuffer(isBounded: boolean): Promise<WriteBuffer> {
    const database = await this.#open()
    return isBounded ? new BoundedBuffer(database, this.onFull) : new WriteBuffer(database)
  }

  /** Writes the tasks' buffered writes and the checkpoints as one batch, and waits for the disk if they are nowhere else. */
  async commit(): Promise<void> {
    const { app, inputs, outputs, ended, hosted } = this
    const record: JobRecord = { tasks: app.tasks, inputs: [...inputs], outputs: [...outputs], ended: [...ended] }
    const text = JSON.stringify(app.isOnKafka ? { ...record, hosted: [...hosted] } : record)
    await this.#buffer?.commit((batch) => text === this.#saved || batch.put(JOB_KEY, text), this.#isOnlyCopy)
    this.#saved = text
  }

  async close(): Promise<void> {
    const database = await this.#database?.catch(() => undefined)
    await database?.close()
  }

  #resumeFrom({ tasks, inputs, outputs, ended, hosted = [] }: JobRecord): void {
    const { app } = this
    if (tasks !== app.tasks && (!app.isOnKafka || this.#unlogged.some(({ kind }) => kind === 'level'))) {
      const problem = `its state in ${this.#path} is for ${tasks} partitions, but its inputs now have ${app.tasks}`
      throw new SidetableError('STATE_MISMATCH', `${app.owner}: ${problem}; give reset to start afresh`)
    }
    this.resumed = !app.isOnKafka
    for (const [name, checkpoint] of inputs) this.inputs.set(name, checkpoint)
    for (const [name, checkpoint] of outputs) this.outputs.set(name, checkpoint)
    for (const partition of ended) this.ended.add(partition)
    for (const partition of hosted) this.hosted.add(partition)
  }

  #open(): Promise<Database> {
    this.#database ??= Database.open(this.#path, this.settings.environment.tuning)
    return this.#database
  }
}
