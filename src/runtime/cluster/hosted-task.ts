import type { LocalBackend } from '../../local/backend.js'
import type { WriteBuffer } from '../../local/level/write-buffer.js'
import type { LocalBlueprint } from '../../local/local-table.js'
import type { Claim, Cluster } from '../../streams/cluster.js'
import type { InputStream, OutputStream } from '../../streams/stream.js'
import { Deferred, ignore, runAll } from '../../table/awaitable.js'
import type { JobInternals } from '../job/context.js'
import { Input } from '../job/input.js'
import type { Job } from '../job/job.js'
import type { JobMeter } from '../job/job-meter.js'
import { TaskRunner } from '../job/task-runner.js'
import { withPlacementCheck } from '../placement-check.js'
import { Changelog } from './changelog.js'

const NO_CHECKPOINTS: ReadonlyMap<string, string> = new Map()

/** One stay of one task in this process: it claims the task, restores its tables, and commits for it. */
export class HostedTask {
  phase: 'restoring' | 'running' | 'closing' = 'restoring'
  isRevoked = false
  claim: Claim | undefined
  runner: TaskRunner | undefined
  /** Resolves once its first offsets are fixed, or it has given up. */
  readonly claimed = new Deferred()
  readonly #meter: JobMeter
  readonly #changelogs: Changelog[] = []
  readonly #abandoning = new AbortController()
  /** The writes to its tables without a changelog. */
  #unlogged: WriteBuffer | undefined

  constructor(
    readonly partition: number,
    private readonly job: Job,
    private readonly cluster: Cluster,
  ) {
    this.#meter = job.meter.part()
  }

  get remaining(): number {
    return this.#changelogs.reduce((sum, { remaining }) => sum + remaining, 0)
  }

  get hasWrites(): boolean {
    return (this.#unlogged?.size ?? 0) > 0 || this.#changelogs.some(({ hasChanges }) => hasChanges)
  }

  /** Its partitions of the application's own inputs. */
  get sources(): Input[] {
    return this.runner?.inputs.filter(({ reader }) => !this.#exchangeOf(reader.stream.name)) ?? []
  }

  /** False if it was abandoned first. */
  async open(): Promise<boolean> {
    const { job, partition } = this
    const { signal } = this.#abandoning
    try {
      this.claim = await this.cluster.claim(partition, signal)
      this.claimed.resolve()
      job.state.hosted.add(partition)
      await job.tables.open([partition], signal)
      if (!signal.aborted) await this.#createTask(this.claim)
    } catch (error) {
      if (!signal.aborted) throw error
    } finally {
      this.claimed.resolve()
    }
    return !signal.aborted
  }

  abandon(): void {
    this.#abandoning.abort()
  }

  async bufferFor({ isLogged }: LocalBlueprint): Promise<WriteBuffer> {
    if (isLogged) return this.job.state.ownBuffer(false)
    this.#unlogged ??= await this.job.state.ownBuffer(true)
    return this.#unlogged
  }

  async restore({ name, isLogged }: LocalBlueprint, backend: LocalBackend): Promise<void> {
    const { control, settings } = this.job
    const { storage, rows } = backend
    // Once it is written without its changelog, it is no longer a past state of that.
    if (!isLogged) return storage.progress && storage.save(() => ({ rows, progress: undefined }))
    const changelog = new Changelog(backend, (this.claim as Claim).changelog(name), () => control.requestCommit())
    this.#changelogs.push(changelog)
    await changelog.restore(this.#meter, settings.environment.logger, this.#abandoning.signal)
  }

  /** Comes before `commit`, so that a crash between the two repeats these writes and does not lose them. */
  async saveUnlogged(): Promise<void> {
    await this.#unlogged?.commit(ignore, false)
  }

  async commit(): Promise<void> {
    const { inputs, ended } = this.runner as TaskRunner
    for (const changelog of this.#changelogs) changelog.append()
    await this.claim?.commit(new Map(inputs.map(({ reader }) => [reader.stream.name, reader.checkpoint])), ended)
    for (const changelog of this.#changelogs) await changelog.save()
  }

  /** What has not been committed is dropped. */
  close(): Promise<void> {
    const { runner } = this
    this.phase = 'closing'
    return runAll([
      () => runner?.closeInputs(),
      () => runner?.close(),
      () => runner?.outputs.seal(),
      () => this.job.tables.closeTask(this.partition),
      () => this.claim?.close(),
      () => this.closeMeter(),
    ])
  }

  closeMeter(): void {
    this.#meter.close()
  }

  async #createTask(claim: Claim): Promise<void> {
    const { job, partition } = this
    const { app, control, settings } = job
    const outputs = job.outputs.with(await claim.writers(this.#abandoning.signal))
    const inputs = claim.inputs.map((stream) => this.#inputOf(stream))
    const runner = new TaskRunner(partition, inputs, claim.ended && !app.keepsOrder, settings, control, outputs)
    const forward: JobInternals['forward'] = (id, value, options) =>
      outputs.send(this.#exchangeOf(id) as OutputStream, value, options)
    this.runner = runner
    await job.createTask(runner, { ...job.internalsOf([runner], outputs, this.#meter), forward })
  }

  #inputOf(stream: InputStream): Input {
    const { app, control, settings } = this.job
    // What is already on its way through the job comes first, so that an exchange's topic stays short.
    const { stream: topic, priority = Infinity } = app.inputs.find((input) => input.stream.name === stream.name) ?? {}
    const isJoined = app.tasks > 1 && (app.inputs.length > 1 || (app.operators?.joined().length ?? 0) > 0)
    const checked = isJoined ? withPlacementCheck(stream, topic, settings.environment.logger) : stream
    return new Input(checked, this.partition, priority, NO_CHECKPOINTS, control, this.#meter)
  }

  #exchangeOf(id: string): OutputStream | undefined {
    return this.cluster.exchanges.find(({ name }) => name === id)
  }
}
