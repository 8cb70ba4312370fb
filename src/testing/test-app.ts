import { isInput } from '../local/side-input.js'
import { type App, Application } from '../runtime/app.js'
import { localLayers, withTiers } from '../runtime/tables/scope.js'
import { keyReader, keyReaderOf, synchronousFunction } from '../streams/record-key.js'
import type { InputStream } from '../streams/stream.js'
import { isIterable } from '../table/bulk.js'
import { blueprintOf, isDescriptor, type TableDescriptor } from '../table/descriptor.js'
import { checkOptions, checkValue, invalidOption, is, rule } from '../table/options.js'
import { MemoryStore } from './fake-store.js'
import type { Plan } from './plan.js'
import { copyOf, entriesOf } from './records.js'
import { SteppedJob } from './stepped-job.js'
import type { TestApp, TestAppOptions, TestJob, TestResult } from './types.js'

const isApp = rule('an application, such as taskApp() or streamApp() gives', (value) => value instanceof Application)

const RULES = {
  partitions: is.count,
  deadLetters: is.boolean,
  now: is.number,
  windowInterval: is.timeout,
  // The runner checks these.
  concurrency: is.anything,
  order: is.anything,
  timeout: is.anything,
  config: is.anything,
  logger: is.anything,
}

/** Runs an application in memory and a temporary directory, with its outputs captured. */
export function testApp(app: App, options: TestAppOptions = {}): TestApp {
  checkValue('testApp', 'the application', app, isApp)
  const owner = `testApp "${app.name}"`
  checkOptions(owner, options, RULES)
  return new Planner({ owner, app: app as Application, options: { ...options }, streams: new Map(), tables: new Map() })
}

class Planner implements TestApp {
  readonly #plan: Plan

  constructor(plan: Plan) {
    this.#plan = plan
  }

  stream(stream: InputStream, values: Iterable<unknown> = [], options: { key?: (value: never) => unknown } = {}) {
    const { owner, app, streams } = this.#plan
    checkValue(owner, 'the stream', stream, isInput)
    checkValue(owner, 'the values', values, rule('a list', isIterable))
    checkOptions(owner, options, { key: synchronousFunction })
    const read = [...app.inputs, ...localLayers(app.tables).flatMap(({ feeds }) => feeds)]
    if (!read.some((input) => input.stream === stream)) {
      throw invalidOption(owner, `"${stream.name}" is not one of the stream objects that the application reads`)
    }
    const keyOf = options.key ? keyReader(options.key as (value: unknown) => unknown) : keyReaderOf(stream)
    const given = { values: copyOf([...values]), keyOf }
    return new Planner({ ...this.#plan, streams: new Map(streams).set(stream, given) })
  }

  table(descriptor: TableDescriptor, records: unknown = []) {
    const { owner, app, tables } = this.#plan
    checkValue(owner, 'the table', descriptor, isDescriptor)
    const table = blueprintOf(descriptor)
    if (!withTiers(app.tables).includes(table)) {
      throw invalidOption(owner, `"${table.name}" is not one of the descriptors that the application uses`)
    }
    const given = records instanceof MemoryStore ? records : entriesOf(owner, records)
    return new Planner({ ...this.#plan, tables: new Map(tables).set(table, given) })
  }

  start(): Promise<TestJob> {
    return SteppedJob.start(this.#plan)
  }

  async run(): Promise<TestResult> {
    const job = await this.start()
    return job.end().finally(() => job.close())
  }
}
