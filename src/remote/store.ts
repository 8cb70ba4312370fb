import { directionOf, type Operation, type OperationType } from '../batching/operation.js'
import { runAll } from '../table/awaitable.js'
import { isError, SidetableError } from '../table/errors.js'
import type { TableContext } from '../table/types.js'
import { type Answers, matchFailures, matchRows } from './answers.js'
import type { AnyReadFunction, AnyWriteFunction, Call, TableFunction } from './functions.js'

type Method = (...parameters: unknown[]) => unknown
type Forms = { readonly single: Method | undefined; readonly bulk: Method | undefined }

/** A user's read and write functions, called in whichever form they have. */
export class Store {
  readonly #forms: Record<OperationType, Forms>
  readonly #opened: TableFunction[] = []

  constructor(
    private readonly reader: AnyReadFunction | undefined,
    private readonly writer: AnyWriteFunction | undefined,
  ) {
    this.#forms = {
      get: formsOf(reader, 'get', 'getAll'),
      read: formsOf(reader, 'read'),
      put: formsOf(writer, 'put', 'putAll'),
      update: formsOf(writer, 'update', 'updateAll'),
      delete: formsOf(writer, 'delete', 'deleteAll'),
      insert: formsOf(writer, 'insert'),
      write: formsOf(writer, 'write'),
    }
  }

  async open(context: TableContext): Promise<void> {
    for (const part of new Set([this.reader, this.writer])) {
      await part?.init?.(context)
      if (part) this.#opened.push(part)
    }
  }

  async flush(): Promise<void> {
    await this.writer?.flush?.()
  }

  close(): Promise<void> {
    return runAll(this.#opened.splice(0).map((part) => () => part.close?.()))
  }

  takesMany(type: OperationType): boolean {
    return this.#forms[type].bulk !== undefined
  }

  checkSupports(type: OperationType): void {
    const { single, bulk } = this.#forms[type]
    if (single || bulk) return
    const direction = directionOf(type)
    const purpose = type === 'insert' ? ', which an update with a default needs' : ''
    const problem = this.#functionFor(type)
      ? `its ${direction} function has no ${type}`
      : `it has no ${direction} function`
    throw new SidetableError('UNSUPPORTED', problem + purpose)
  }

  isRetriable(error: unknown, type: OperationType, askAs: OperationType): boolean | undefined {
    return this.#functionFor(type)?.isRetriable?.(error, askAs)
  }

  /** Makes one call for operations of one type. */
  async send(operations: readonly Operation[], call: Call): Promise<Answers> {
    const { type, key, payload, args } = operations[0] as Operation
    const { single, bulk } = this.#forms[type]
    const keysOnly = type === 'get' || type === 'delete'
    const own = type === 'read' || type === 'write'
    if (single && operations.length === 1) {
      const result = await (keysOnly ? single(key, call) : single(key, own ? args : payload, call))
      return type === 'get' || own || isError(result) ? [result] : []
    }
    const items = keysOnly ? operations.map(({ key }) => key) : operations.map(({ key, payload }) => [key, payload])
    const result = await bulk?.(items, call)
    if (isError(result)) throw result
    return type === 'get' ? matchRows(operations, result) : matchFailures(`${type}All`, operations, result)
  }

  #functionFor(type: OperationType): TableFunction | undefined {
    return directionOf(type) === 'read' ? this.reader : this.writer
  }
}

function formsOf(target: object | undefined, single: string, bulk?: string): Forms {
  const methods = target as Record<string, Method> | undefined
  // Looked up at each call, so that a method which is replaced later, as by a test's spy, is honoured.
  const form = (name: string | undefined): Method | undefined =>
    name && methods?.[name] ? (...parameters) => methods[name]?.(...parameters) : undefined
  return { single: form(single), bulk: form(bulk) }
}
