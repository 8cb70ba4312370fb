import type { TaskContext } from '../runtime/task.js'
import type { Write } from '../table/backend.js'
import { sleep } from '../table/clock.js'
import type { Blueprint } from '../table/descriptor.js'
import { kindOf, SidetableError, showKey, tableError } from '../table/errors.js'
import { type KeyId, keyId } from '../table/keys.js'
import { invalidOption, isObject } from '../table/options.js'
import { putOf, updateOf } from '../table/writes.js'
import { DROP, type Operator, type Setting } from './node.js'
import { type Callback, synchronous } from './transforms.js'

export interface Join {
  readonly name: 'join' | 'leftJoin'
  readonly table: Blueprint
  readonly keyOf: Callback
  readonly joiner: (value: unknown, record: unknown, key: unknown, context: TaskContext) => unknown
  readonly args: unknown
  readonly retryMiss: { readonly delay: number; readonly attempts?: number } | undefined
}

export function join({ name, table, keyOf, joiner, args, retryMiss }: Join, setting: Setting): Operator {
  const { context, isPartitioned } = setting
  const backend = setting.internals.backendOf(table)
  const request = args === undefined ? undefined : { args }
  const keepsMisses = name === 'leftJoin'
  let hasWarned = false

  // Not refused, because such a number may be exact. Most often it is an id that JSON.parse has rounded.
  function warnOfRounding(): void {
    const warning =
      'A join looks up a number beyond 2^53, which may have been rounded to another key; use a string or a bigint'
    if (!hasWarned) context.logger.warn({ table: table.name }, warning)
    hasWarned = true
  }

  async function lookAgain(
    id: KeyId,
    key: unknown,
    first: unknown,
    { delay, attempts = 2 }: NonNullable<Join['retryMiss']>,
  ) {
    let record = await first
    for (let attempt = 1; record === undefined && attempt < attempts; attempt++) {
      await sleep(delay)
      record = await backend.get(id, key, { args, doubtsMiss: true })
    }
    return record
  }

  return {
    start(value, key) {
      const wanted = synchronous(name, keyOf(value, key, context))
      if (wanted === undefined || wanted === null) return undefined
      try {
        const id = keyId(wanted)
        if (isPartitioned) checkOwnKey(id, wanted, key)
        if (typeof wanted !== 'string' && backend.hasTextKeys) throw notText(wanted)
        if (typeof wanted === 'number' && Math.abs(wanted) > Number.MAX_SAFE_INTEGER) warnOfRounding()
        const record = backend.get(id, wanted, request)
        return retryMiss && (record === undefined || record instanceof Promise)
          ? lookAgain(id, wanted, record, retryMiss)
          : record
      } catch (error) {
        throw tableError(error, table.name)
      }
    },
    finish(value, key, record) {
      if (record === undefined && !keepsMisses) return DROP
      return synchronous(name, joiner(value, record, key, context)) ?? DROP
    },
  }
}

export function put(table: Blueprint, keyOf: Callback | undefined, args: unknown, setting: Setting): Operator {
  const write = writerOf(table, args, setting)
  return {
    start(value, key) {
      const target = keyOf ? synchronous('sendTo', keyOf(value, key, setting.context)) : key
      return write(() => putOf(target, value), key)
    },
    finish: (value) => value,
  }
}

export function update(table: Blueprint, describe: Callback, args: unknown, setting: Setting): Operator {
  const write = writerOf(table, args, setting)
  return {
    start(value, key) {
      const given = synchronous('sendUpdateTo', describe(value, key, setting.context))
      if (given === undefined || given === null) return undefined
      if (isObject(given)) return write(() => updateOf(given.key, given.update, given.default), key)
      throw invalidOption(
        'sendUpdateTo',
        `its callback must return { key, update, default }, but gave ${kindOf(given)}`,
      )
    },
    finish: (value) => value,
  }
}

function writerOf(table: Blueprint, args: unknown, { internals, isPartitioned }: Setting) {
  const backend = internals.backendOf(table)
  const request = args === undefined ? undefined : { args }
  return (prepare: () => Write, messageKey: unknown) => {
    try {
      const write = prepare()
      if (isPartitioned) checkOwnKey(write.id, write.key, messageKey)
      return backend.write(write, request)
    } catch (error) {
      throw tableError(error, table.name)
    }
  }
}

const TABLE_REMEDY = 'put a partitionBy on it first, or give the table broadcast: true'

export function checkOwnKey(id: KeyId, key: unknown, messageKey: unknown, remedy = TABLE_REMEDY): void {
  if (messageKey !== undefined && messageKey !== null && keyId(messageKey) === id) return
  const problem = `each task holds only its own keys, and ${showKey(key)} is not the message's key, ${showKey(messageKey)}`
  throw new SidetableError('INVALID_JOIN', `${problem}; ${remedy}`)
}

function notText(key: unknown): SidetableError {
  const problem = `its keys were loaded from CSV and are all text, so ${showKey(key)}, ${kindOf(key)}, can never match`
  return new SidetableError('INVALID_JOIN', `${problem}; look up String(key), or convert the side input's keys`)
}
