import { existsSync } from 'node:fs'
import { Database } from '../local/level/database.js'
import { AutoCommitBuffer, WriteBuffer } from '../local/level/write-buffer.js'
import { ignore, runAll } from '../table/awaitable.js'
import { type Blueprint, blueprintOf, isDescriptor, type TableDescriptor } from '../table/descriptor.js'
import { messageOf, SidetableError } from '../table/errors.js'
import { checkOptions, checkValue, invalidOption, is } from '../table/options.js'
import { ENVIRONMENT_RULES, type Environment, type EnvironmentOptions, environmentOf } from './environment.js'
import { readJobRecord } from './job/job-record.js'
import { checkNames, discover, isPerTask, sideInputsOf } from './tables/scope.js'
import { type Host, TablePool, type Writer } from './tables/table-pool.js'

export interface OpenTableOptions extends EnvironmentOptions {
  /** Opens the table as the application of this name left it. The application must not be running. */
  app?: string
  /** With `app`, the task whose table it is, if there were several. */
  partition?: number
}

const RULES = { ...ENVIRONMENT_RULES, app: is.name, partition: is.index }

/** Opens a table outside any application. It resolves once its side inputs have caught up. */
export async function openTable<T>(descriptor: TableDescriptor<T>, options: OpenTableOptions = {}): Promise<T> {
  checkValue('openTable', 'the table', descriptor, isDescriptor)
  const table = blueprintOf(descriptor)
  const owner = `openTable "${table.name}"`
  checkOptions(owner, options, RULES)
  if (options.partition !== undefined && !options.app) throw invalidOption(owner, 'partition needs app')
  checkNames(owner, [table])
  const host = new Standalone(environmentOf(owner, options), options.app)
  try {
    await discover(sideInputsOf([table]))
    const partition = options.app === undefined ? undefined : await host.findTask(owner, table, options.partition)
    const backend = await host.pool.open(table, partition)
    await backend.ready()
    host.reportFailures()
    const lender = {
      writable: table.writable,
      closed: false,
      close() {
        lender.closed = true
        return host.close()
      },
    }
    return table.front(backend, lender) as T
  } catch (error) {
    await host.close().catch(ignore)
    throw error
  }
}

class Standalone implements Host {
  readonly pool: TablePool
  tasks = 1
  readonly #databases = new Map<string, Database>()
  /** Held back while `openTable` may yet reject with one of them. For a hybrid, it does not. */
  #unreported: Error[] | undefined = []
  #closing: Promise<void> | undefined

  constructor(
    private readonly environment: Environment,
    private readonly app: string | undefined,
  ) {
    this.pool = new TablePool(environment, this)
  }

  async findTask(owner: string, table: Blueprint, partition: number | undefined): Promise<number> {
    const path = this.#pathOf(table)
    if (!existsSync(path)) {
      throw new SidetableError('STATE_MISMATCH', `${owner}: the application "${this.app}" has no state in ${path}`)
    }
    this.tasks = readJobRecord(await this.#database(path))?.tasks ?? 1
    const found = partition === undefined ? this.tasks === 1 || !isPerTask(table) : partition < this.tasks
    if (found) return partition ?? 0
    throw invalidOption(owner, `the application had ${this.tasks} tasks, so partition must be 0 to ${this.tasks - 1}`)
  }

  async bufferFor(table: Blueprint, writer: Writer): Promise<WriteBuffer> {
    const database = await this.#database(this.#pathOf(table))
    return writer === 'loader' ? new WriteBuffer(database) : new AutoCommitBuffer(database, table.name)
  }

  sideInputFailed(error: Error): void {
    if (this.#unreported) this.#unreported.push(error)
    else this.environment.logger.error({ reason: messageOf(error) }, 'A table is out of service')
  }

  reportFailures(): void {
    const failures = this.#unreported ?? []
    this.#unreported = undefined
    for (const error of failures) this.sideInputFailed(error)
  }

  close(): Promise<void> {
    const closeDatabases = () => runAll(Array.from(this.#databases.values(), (database) => () => database.close()))
    this.#closing ??= runAll([() => this.pool.close(), closeDatabases])
    return this.#closing
  }

  #pathOf({ name }: Blueprint): string {
    const { directories } = this.environment
    return this.app === undefined ? directories.table(name) : directories.app(this.app)
  }

  async #database(path: string): Promise<Database> {
    const database = this.#databases.get(path) ?? (await Database.open(path, this.environment.tuning))
    this.#databases.set(path, database)
    return database
  }
}
