import assert from 'node:assert/strict'
import { isError, messageOf, propertyOf } from '../../table/errors.js'
import type { Entry } from '../records.js'
import { assertRecord, type Form, type Item, type Kind, type Subject } from './subject.js'

export interface Samples {
  readonly records: readonly [Entry, ...Entry[]]
  readonly missingKey: unknown
  /** Another record for the entry's key. */
  vary(entry: Entry): Entry
  update(): unknown
  /** The record after so many of that update. */
  updated(value: unknown, times?: number): unknown
}

/** Runs once for each form of its kind, on a store that holds the sample records. */
export interface Rule {
  readonly kind: Kind
  readonly name: string
  check(form: Form, store: Subject, samples: Samples): Promise<void>
}

const RIVALS = 8

const rule = (kind: Kind, name: string, check: Rule['check']): Rule => ({ kind, name: `${kind} ${name}`, check })

async function expectRead(form: Form, store: Subject, entries: readonly Entry[]): Promise<void> {
  const values = await store.succeed(form, entries)
  for (const [index, [key, value]] of entries.entries()) assertRecord(values[index], value, key, `From ${form.name}`)
}

/** Gives how many of several simultaneous updates were applied. One may lose a race, if it says so. */
async function race(form: Form, store: Subject, item: Item, before?: () => Promise<unknown>): Promise<number> {
  const rival = async () => {
    await before?.()
    const [result] = await form.call([item]).catch((error: unknown) => [error])
    if (result !== undefined && store.write?.isRetriable?.(result, 'update') !== true) throw result
    return result === undefined
  }
  const outcomes = await Promise.allSettled(Array.from({ length: RIVALS }, rival))
  for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason
  const applied = outcomes.filter((outcome) => outcome.status === 'fulfilled' && outcome.value).length
  assert.ok(applied > 0, `None of ${RIVALS} simultaneous calls of ${form.name} succeeded`)
  return applied
}

export const RULES: readonly Rule[] = [
  rule('get', 'gives each record', async (form, store, { records }) => {
    for (const entry of records) await expectRead(form, store, [entry])
  }),

  rule('get', 'gives nothing for a missing key', (form, store, { missingKey }) =>
    expectRead(form, store, [[missingKey, undefined]]),
  ),

  rule('get', 'matches records to keys in any order, with gaps', async (form, store, { records, missingKey }) => {
    for (const order of [records, records.toReversed()]) {
      await expectRead(form, store, order)
      for (const gap of [0, 1]) await expectRead(form, store, order.toSpliced(gap, 0, [missingKey, undefined]))
    }
  }),

  rule('put', 'stores a new record', async (form, store, { records, missingKey, vary }) => {
    const entry = vary([missingKey, records[0][1]])
    await store.succeed(form, [entry])
    await store.expect([entry, ...records], `After ${form.name}`)
  }),

  rule('put', 'replaces records, and leaves the others', async (form, store, { records: [first, ...rest], vary }) => {
    const changed = rest.map(vary).toReversed()
    await store.succeed(form, changed)
    await store.expect([first, ...changed], `After ${form.name}`)
    // And back, which shows a put that merges if only one of the two has some field.
    await store.succeed(form, rest)
    await store.expect(rest, `After a second ${form.name}`)
  }),

  rule('delete', 'removes records, and leaves the others', async (form, store, { records: [first, ...rest] }) => {
    await store.succeed(form, rest)
    await store.expect([first, ...rest.map(([key]): Entry => [key, undefined])], `After ${form.name}`)
  }),

  rule('delete', 'accepts a missing key', async (form, store, { records: [[key]], missingKey }) => {
    await store.succeed(form, [[missingKey], [key]]).catch((error) => {
      assert.fail(`${form.name} of a missing key must succeed, but failed: ${messageOf(error)}`)
    })
    await store.expect([[key, undefined]], `After ${form.name} beside a missing key`)
  }),

  rule('insert', 'stores a new record', async (form, store, { records, missingKey, vary }) => {
    const entry = vary([missingKey, records[0][1]])
    await store.succeed(form, [entry])
    await store.expect([entry], 'After insert')
  }),

  rule('insert', 'leaves an existing record, without failing', async (form, store, { records: [first], vary }) => {
    await store.succeed(form, [vary(first)])
    await store.expect([first], 'After insert of an existing key')
  }),

  rule('update', 'changes records once, and leaves the others', async (form, store, { records, update, updated }) => {
    const [first, ...rest] = records
    await store.succeed(form, rest.map(([key]): Item => [key, update()]).toReversed())
    await store.expect([first, ...rest.map(([key, value]): Entry => [key, updated(value)])], `After ${form.name}`)
  }),

  rule('update', 'reports a missing record, and creates none', async (form, store, samples) => {
    const { records, missingKey, update, updated } = samples
    const [[key, value]] = records
    const items = [missingKey, key].map((target): Item => [target, update()])
    const [missing, present] = await form.call(items).catch((error) => {
      assert.fail(
        `${form.name} must report a missing record in a Map, for its key alone, but threw: ${messageOf(error)}`,
      )
    })
    await store.expect([[missingKey, undefined]], `After ${form.name} of a missing key`)
    const got = isError(missing) ? messageOf(missing) : 'no error'
    const message = `${form.name} of a missing key must give a RecordNotFoundError, but gave ${got}`
    assert.equal(propertyOf(missing, 'code'), 'RECORD_NOT_FOUND', message)
    assert.ifError(present)
    await store.expect([[key, updated(value)]], `After ${form.name} beside a missing key`)
  }),

  rule('update', 'is atomic', async (form, store, { records: [[key, value]], update, updated }) => {
    const applied = await race(form, store, [key, update()])
    await store.expect([[key, updated(value, applied)]], `After ${applied} simultaneous calls of ${form.name}`)
  }),

  rule('update', 'is not undone by a simultaneous insert', async (form, store, samples) => {
    const [insert] = store.forms('insert')
    if (!insert) return
    const { records, missingKey, vary, update, updated } = samples
    const entry = vary([missingKey, records[0][1]])
    const applied = await race(form, store, [missingKey, update()], () => store.succeed(insert, [entry]))
    const when = `After ${applied} simultaneous calls of insert and then ${form.name}`
    await store.expect([[missingKey, updated(entry[1], applied)]], when)
  }),
]
