import { onAbort } from '../table/abort.js'
import { Deferred, ignore, runAll } from '../table/awaitable.js'
import { sleep } from '../table/clock.js'
import { messageOf, SidetableError } from '../table/errors.js'
import { checkValue, either, is, oneOf, rule } from '../table/options.js'
import { type App, Application } from './app.js'
import { type Health, serveMetrics } from './endpoint.js'
import { Execution } from './execution.js'
import { taskError, userCode } from './job/failures.js'
import { planOf } from './plan/plan.js'
import { type RunOptions, type RunSettings, type RunSummary, runSettings } from './run-options.js'

export type RunStatus = 'new' | 'starting' | 'running' | 'stopping' | 'succeeded' | 'failed'

export interface Runner {
  /** Starts the job, and resolves once it is running. A runner runs once. */
  run(): Promise<void>
  /** Finishes the messages in flight, commits and closes. Rejects if that fails. */
  stop(): Promise<void>
  status(): RunStatus
  /** Rejects if the job fails. */
  waitForFinish(): Promise<RunSummary>
  /** Gives undefined if the job is still running after `timeout`. */
  waitForFinish(timeout: number): Promise<RunSummary | undefined>
}

const isApp = rule('an application, such as taskApp() or streamApp() gives', (value) => value instanceof Application)

export function createRunner(app: App, options: RunOptions = {}): Runner {
  checkValue('createRunner', 'the application', app, isApp)
  return new JobRunner(app as Application, runSettings(app as Application, options))
}

/** Runs an application until its inputs end or it is stopped. */
export async function runApp(app: App, options?: RunOptions): Promise<RunSummary> {
  const runner = createRunner(app, options)
  const finished = runner.waitForFinish()
  runner.run().catch(ignore)
  return finished
}

class JobRunner implements Runner {
  readonly #app: Application
  readonly #settings: RunSettings
  readonly #execution: Execution
  readonly #started = new Deferred()
  readonly #finished = new Deferred<RunSummary>()
  #status: RunStatus = 'new'
  #waiting = 0

  constructor(app: Application, settings: RunSettings) {
    this.#app = app
    this.#settings = settings
    this.#execution = new Execution(app, settings)
    this.#started.promise.catch(ignore)
    this.#finished.promise.catch(ignore)
  }

  run(): Promise<void> {
    if (this.#status !== 'new') {
      return Promise.reject(new SidetableError('CLOSED', `${this.#app.owner}: a runner runs once; create another`))
    }
    this.#status = 'starting'
    void this.#live()
    return this.#started.promise
  }

  async stop(): Promise<void> {
    this.#execution.stop()
    if (this.#status === 'starting' || this.#status === 'running') await this.waitForFinish()
  }

  status(): RunStatus {
    const active = this.#status === 'starting' || this.#status === 'running'
    return active && this.#execution.isStopping ? 'stopping' : this.#status
  }

  waitForFinish(): Promise<RunSummary>
  waitForFinish(timeout: number): Promise<RunSummary | undefined>
  async waitForFinish(timeout = Infinity): Promise<RunSummary | undefined> {
    checkValue('waitForFinish', 'the timeout', timeout, either(is.delay, oneOf(Infinity)))
    const timer = new AbortController()
    const expiry = timeout === Infinity ? [] : [sleep(timeout, timer.signal).then(() => undefined)]
    this.#waiting++
    try {
      return await Promise.race([this.#finished.promise, ...expiry])
    } finally {
      this.#waiting--
      timer.abort()
    }
  }

  #health(): Health {
    const status = this.status()
    if (status !== 'running') return { status, details: [] }
    const { waitingFor = status, details } = this.#execution.readiness()
    return { status: waitingFor, details }
  }

  async #live(): Promise<void> {
    const { listener, signal, endpoint, environment, deadLetters } = this.#settings
    const cleanUps: (() => unknown)[] = []
    if (signal?.aborted) this.#execution.stop()
    else if (signal) cleanUps.push(onAbort(signal, () => this.#execution.stop()))
    try {
      await userCode('beforeStart', () => listener.beforeStart?.())
      const plan = () => planOf(this.#app, deadLetters)
      if (endpoint) cleanUps.push(await serveMetrics(endpoint, environment, () => this.#health(), plan))
      const summary = await this.#execution.run(async () => {
        this.#status = 'running'
        await userCode('afterStart', () => listener.afterStart?.())
        this.#started.resolve()
      })
      await runAll(cleanUps.splice(0))
      this.#status = 'succeeded'
      await userCode('afterStop', () => listener.afterStop?.(summary))
      this.#started.resolve()
      this.#finished.resolve(summary)
    } catch (error) {
      this.#status = 'failed'
      await runAll(cleanUps).catch(ignore)
      await this.#report(error instanceof SidetableError ? error : taskError('The job', error))
    }
  }

  async #report(error: SidetableError): Promise<void> {
    const { listener, environment } = this.#settings
    const log = (cause: unknown, message: string) =>
      environment.logger.error({ app: this.#app.name, reason: messageOf(cause) }, message)
    await userCode('afterFailure', () => listener.afterFailure?.(error)).catch((cause) =>
      log(cause, 'A listener failed'),
    )
    // Whoever waits gets the error itself.
    if (this.#waiting === 0) log(error, 'The job failed')
    this.#started.reject(error)
    this.#finished.reject(error)
  }
}
