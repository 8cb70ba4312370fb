import assert from 'node:assert/strict'
import { inspect } from 'node:util'
import type { Operation } from '../../batching/operation.js'
import { matchFailures, matchRows } from '../../remote/answers.js'
import type { AnyReadFunction, AnyWriteFunction, Call } from '../../remote/functions.js'
import { isError, showKey } from '../../table/errors.js'
import { keyId } from '../../table/keys.js'
import { copyOf, type Entry } from '../records.js'

export type Kind = 'get' | 'put' | 'update' | 'delete' | 'insert'
export type Item = readonly [key: unknown, value?: unknown]

/** One method of a function, called as a table would call it. */
export interface Form {
  readonly name: string
  /** Gives a value, an error or undefined for each item, and rejects if a bulk call fails as a whole. */
  call(items: readonly Item[]): Promise<unknown[]>
}

type Method = (...parameters: unknown[]) => unknown

/** The functions under test. No table is put in front, as its batching and order per key would hide mistakes. */
export class Subject {
  constructor(
    readonly read: AnyReadFunction,
    readonly write: AnyWriteFunction | undefined,
  ) {}

  /** The single and the bulk form, as far as they exist. */
  forms(kind: Kind): Form[] {
    const target = (kind === 'get' ? this.read : this.write) as Record<string, Method | undefined> | undefined
    const keysOnly = kind === 'get' || kind === 'delete'
    const invoke = async (name: string, ...parameters: unknown[]) => {
      const call: Call = { signal: new AbortController().signal, args: undefined }
      return target?.[name]?.(...copyOf(parameters), call)
    }
    const one = ([key, value]: Item) =>
      (keysOnly ? invoke(kind, key) : invoke(kind, key, value)).then(
        (result) => (kind === 'get' || isError(result) ? result : undefined),
        (error) => (isError(error) ? error : new Error(String(error))),
      )
    const many = async (items: readonly Item[]) => {
      const operations = items.map(([key]) => ({ key, id: keyId(key) })) as Operation[]
      const result = await invoke(`${kind}All`, keysOnly ? items.map(([key]) => key) : items)
      if (isError(result)) throw result
      const answers = kind === 'get' ? matchRows(operations, result) : matchFailures(`${kind}All`, operations, result)
      return items.map((_, index) => answers[index])
    }
    const single: Form = { name: kind, call: (items) => Promise.all(items.map(one)) }
    const forms = kind === 'insert' ? [single] : [single, { name: `${kind}All`, call: many }]
    return forms.filter(({ name }) => target?.[name])
  }

  /** Calls a form, and fails unless it succeeds for every item. */
  async succeed(form: Form, items: readonly Item[]): Promise<unknown[]> {
    const results = await form.call(items)
    const failure = results.find(isError)
    if (failure) throw failure
    return results.map((result) => result ?? undefined)
  }

  async valuesOf(keys: readonly unknown[]): Promise<unknown[]> {
    await this.write?.flush?.()
    const [form] = this.forms('get') as [Form]
    const values = []
    // One at a time, so that a mistake in a bulk read fails its own check and no other.
    for (const key of keys) values.push(...(await this.succeed(form, [[key]])))
    return values
  }

  /** Fails unless the store holds these records. An undefined value stands for none. */
  async expect(entries: readonly Entry[], when: string): Promise<void> {
    const values = await this.valuesOf(entries.map(([key]) => key))
    for (const [index, [key, value]] of entries.entries()) assertRecord(values[index], value, key, when)
  }
}

export function assertRecord(actual: unknown, expected: unknown, key: unknown, when: string): void {
  const show = (value: unknown) => (value === undefined ? 'no record' : inspect(value, { breakLength: Infinity }))
  const message = `${when}, ${showKey(key)} should have ${show(expected)}, but has ${show(actual)}`
  // Copied, because some drivers give rows without a prototype.
  assert.deepEqual(copyOf(actual), copyOf(expected), message)
}
