import { Database } from '../../local/level/database.js'
import { removeState } from '../../local/level/directory.js'
import { AutoCommitBuffer, BoundedBuffer, WriteBuffer } from '../../local/level/write-buffer.js'
import type { Blueprint } from '../../table/descriptor.js'
import { SidetableError } from '../../table/errors.js'
import type { Application } from '../app.js'
import type { Environment } from '../environment.js'
import { localLayers } from '../tables/scope.js'
import type { Writer } from '../tables/table-pool.js'
import { JOB_KEY, type JobRecord, readJobRecord } from './job-record.js'

/** An application's state directory. It is made only if something needs it. */
export class JobState {
  readonly inputs = new Map<string, string>()
  readonly outputs = new Map<string, string>()
  readonly ended = new Set<number>()
  resumed = false
  readonly #path: string
  #database: Database | undefined
  /** The writes of tasks. Undefined if the job has nothing to resume from, and so nothing to commit. */
  #buffer: WriteBuffer | undefined
  #saved: string | undefined

  constructor(
    private readonly app: Application,
    private readonly environment: Environment,
    private readonly onFull: () => void,
  ) {
    this.#path = environment.directories.app(app.name)
  }

  get hasWrites(): boolean {
    return (this.#buffer?.size ?? 0) > 0
  }

  async open(reset: boolean): Promise<void> {
    const { app } = this
    if (reset) await removeState(this.#path)
    const written = localLayers(app.tables).filter(({ writable }) => writable)
    if (!app.inputs.some(({ stream }) => stream.resumable) && !written.some(({ kind }) => kind === 'level')) return
    const database = await this.#open()
    this.#buffer = new BoundedBuffer(database, this.onFull)
    const record = readJobRecord(database)
    if (!record) return
    this.#resumeFrom(record)
    for (const { kind, name } of record.inputs.length > 0 ? written : []) {
      if (kind === 'level') continue
      const warning = 'The job resumes, but this memory table starts empty; a levelTable would have kept its records'
      this.environment.logger.warn({ app: app.name, table: name }, warning)
    }
  }

  async bufferFor({ name }: Blueprint, writer: Writer): Promise<WriteBuffer> {
    const database = await this.#open()
    if (writer === 'user' && this.#buffer) return this.#buffer
    return writer === 'loader' ? new WriteBuffer(database) : new AutoCommitBuffer(database, name)
  }

  /** Writes the tasks' buffered writes and the checkpoints as one batch, and waits for the disk. */
  async commit(): Promise<void> {
    const { inputs, outputs, ended } = this
    const record: JobRecord = { tasks: this.app.tasks, inputs: [...inputs], outputs: [...outputs], ended: [...ended] }
    const text = JSON.stringify(record)
    await this.#buffer?.commit((batch) => text === this.#saved || batch.put(JOB_KEY, text), true)
    this.#saved = text
  }

  async close(): Promise<void> {
    await this.#database?.close()
  }

  #resumeFrom({ tasks, inputs, outputs, ended }: JobRecord): void {
    if (tasks !== this.app.tasks) {
      const problem = `its state in ${this.#path} is for ${tasks} partitions, but its inputs now have ${this.app.tasks}`
      throw new SidetableError('STATE_MISMATCH', `${this.app.owner}: ${problem}; give reset to start afresh`)
    }
    this.resumed = true
    for (const [name, checkpoint] of inputs) this.inputs.set(name, checkpoint)
    for (const [name, checkpoint] of outputs) this.outputs.set(name, checkpoint)
    for (const partition of ended) this.ended.add(partition)
  }

  async #open(): Promise<Database> {
    this.#database ??= await Database.open(this.#path, this.environment.tuning)
    return this.#database
  }
}
