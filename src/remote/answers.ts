import { types } from 'node:util'
import type { Operation } from '../batching/operation.js'
import { isIterable } from '../table/bulk.js'
import { isError, kindOf, SidetableError, showKey } from '../table/errors.js'
import { type KeyId, keyId } from '../table/keys.js'

/** What a call gave for each of its operations, in their order: a value, nothing, or an error. */
export type Answers = unknown[]

export const badResponse = (problem: string, cause?: unknown) => new SidetableError('BAD_RESPONSE', problem, { cause })

export function matchRows(operations: readonly Operation[], rows: unknown): Answers {
  const expected = 'getAll must give a Map or a list of [key, value]'
  if (!isIterable(rows)) throw badResponse(`${expected}, but gave ${kindOf(rows)}`)
  const answers: Answers = new Array(operations.length)
  const matcher = new Matcher('getAll', operations)
  for (const row of rows) {
    if (!Array.isArray(row)) throw badResponse(`${expected}, but its list holds ${kindOf(row)}`)
    answers[matcher.indexOf(row[0])] = row[1]
  }
  return answers
}

export function matchFailures(method: string, operations: readonly Operation[], result: unknown): Answers {
  if (!types.isMap(result)) return []
  const answers: Answers = new Array(operations.length)
  const matcher = new Matcher(method, operations)
  for (const [key, error] of result) {
    if (error === undefined || error === null) continue
    if (!isError(error)) throw badResponse(`a Map from ${method} must hold errors, but holds ${kindOf(error)}`)
    answers[matcher.indexOf(key)] = error
  }
  return answers
}

/** Finds the operation that a key belongs to. Most stores answer in order, which needs no index. */
class Matcher {
  #expected = 0
  #indexes: Map<KeyId | undefined, number> | undefined

  constructor(
    private readonly method: string,
    private readonly operations: readonly Operation[],
  ) {}

  indexOf(key: unknown): number {
    if (key !== undefined && Object.is(this.operations[this.#expected]?.key, key)) return this.#expected++
    this.#indexes ??= new Map(this.operations.map(({ id }, index) => [id, index]))
    const index = this.#indexes.get(idOrNothing(key))
    if (index === undefined) throw this.#unasked(key)
    this.#expected = index + 1
    return index
  }

  #unasked(key: unknown): SidetableError {
    const alike = typeof key === 'object' ? undefined : this.operations.find((asked) => `${asked.id}` === String(key))
    const hint = alike ? `; ${showKey(alike.key)} was, which is ${kindOf(alike.key)}` : ''
    return badResponse(`${this.method} answered for the key ${showKey(key)}, which was not asked for${hint}`)
  }
}

function idOrNothing(key: unknown): KeyId | undefined {
  try {
    return keyId(key)
  } catch {
    return undefined
  }
}
