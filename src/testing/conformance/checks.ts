import { isDeepStrictEqual } from 'node:util'
import { Registry } from 'prom-client'
import {
  type AnyWriteFunction,
  checkFunction,
  type TableReadFunction,
  type TableWriteFunction,
} from '../../remote/functions.js'
import { Store } from '../../remote/store.js'
import { environmentOf } from '../../runtime/environment.js'
import { type Awaitable, runAll } from '../../table/awaitable.js'
import { keyId } from '../../table/keys.js'
import { checkOptions, checkValue, invalidOption, is, required } from '../../table/options.js'
import { applyPatch, type Patch } from '../../table/patch.js'
import { copyOf, type Entry, entriesOf } from '../records.js'
import { RULES, type Rule, type Samples } from './rules.js'
import { Subject } from './subject.js'

export interface ConformanceOptions<K, V, U = Patch<V>> {
  /** Gives the functions, for each check. Their `init` and `close` are called. */
  open(): Awaitable<{ read: TableReadFunction<K, V>; write?: TableWriteFunction<K, V, U> }>
  /** Three or more, with different values. If the functions cannot put, the store must hold them already. */
  records: Iterable<readonly [NoInfer<K>, NoInfer<V>]>
  /** A key that has no record. */
  missingKey: NoInfer<K>
  /** Gives a different record that the store would accept under `key`. Needed for put and insert. */
  vary?(value: NoInfer<V>, key: NoInfer<K>): NoInfer<V>
  /** An update that changes a record every time, such as an increment. Needed for update. */
  update?: NoInfer<U>
  /** What that update should do to a record. The default applies a `Patch`. */
  merge?(current: NoInfer<V>, update: NoInfer<U>): NoInfer<V>
  /** Passed to `init`. */
  config?: Readonly<Record<string, unknown>>
}

type AnyOptions = ConformanceOptions<unknown, unknown, unknown>

const OWNER = 'conformanceChecks'

const OPTION_RULES = {
  open: required(is.function),
  records: required(is.anything),
  missingKey: required(is.anything),
  vary: is.function,
  update: is.anything,
  merge: is.function,
  config: is.object,
}

/** Named checks of a read and a write function, for any test runner. One for a method that they lack passes. */
export function conformanceChecks<K, V, U = Patch<V>>(
  options: ConformanceOptions<K, V, U>,
): { readonly name: string; run(): Promise<void> }[]
export function conformanceChecks(options: AnyOptions) {
  checkOptions(OWNER, options, OPTION_RULES)
  const samples = samplesOf(options)
  return RULES.map((rule) => ({
    name: rule.name,
    async run() {
      // Each form starts afresh. How many there are shows only once the functions are open.
      for (let index = 0, count = 1; index < count; index++) count = await runForm(rule, index, options, samples)
    },
  }))
}

async function runForm(rule: Rule, index: number, options: AnyOptions, samples: Samples): Promise<number> {
  const { read, write } = (await options.open()) ?? {}
  checkValue(OWNER, 'the read function that open gives', read, is.object)
  checkFunction(OWNER, 'read', read)
  checkFunction(OWNER, 'write', write)
  const { config, logger, registry } = environmentOf(OWNER, { config: options.config, registry: new Registry() })
  const functions = new Store(read, write as AnyWriteFunction | undefined)
  const store = new Subject(read, write)
  let count = 0
  const check = async () => {
    await functions.open({ name: 'conformance', config, logger, registry })
    const forms = store.forms(rule.kind)
    const form = forms[index]
    count = forms.length
    if (!form) return
    // Before the clean-up is due, which must never delete a record that the checks did not write.
    await store.expect([[samples.missingKey, undefined]], 'Before the check')
    const steps = async () => {
      await fill(store, samples)
      await rule.check(form, store, samples)
    }
    await runAll([steps, () => cleanUp(store, samples)])
  }
  await runAll([check, () => functions.close()])
  return count
}

async function fill(store: Subject, { records }: Samples): Promise<void> {
  const [put] = store.forms('put')
  if (put) for (const entry of records) await store.succeed(put, [entry])
  await store.write?.flush?.()
}

async function cleanUp(store: Subject, { records, missingKey }: Samples): Promise<void> {
  const [remove] = store.forms('delete')
  if (!remove) return
  const keys = [missingKey, ...(store.forms('put').length > 0 ? records.map(([key]) => key) : [])]
  // A delete that is at fault fails its own checks.
  for (const key of keys) await remove.call([[key]]).catch(() => undefined)
  await store.write?.flush?.()
}

function samplesOf({ records: given, missingKey, vary, update, merge = applyPatch }: AnyOptions): Samples {
  const records = entriesOf(OWNER, given)
  const ids = new Set([missingKey, ...records.map(([key]) => key)].map(keyId))
  const alike = records.some(([, value], at) => records.findIndex(([, other]) => isDeepStrictEqual(value, other)) < at)
  if (records.length < 3 || alike) throw invalidOption(OWNER, 'records must be three or more, with different values')
  if (ids.size <= records.length) throw invalidOption(OWNER, 'the keys of records, and missingKey, must all differ')
  const changed = (option: string, before: unknown, after: unknown) => {
    if (isDeepStrictEqual(before, after)) throw invalidOption(OWNER, `${option} must change a record every time`)
    return after
  }
  return {
    records: records as [Entry, ...Entry[]],
    missingKey,
    vary([key, value]) {
      if (!vary) throw invalidOption(OWNER, 'the write function has put or insert, so vary must be given')
      return [key, changed('vary', value, vary(copyOf(value), key))]
    },
    update() {
      if (update === undefined) throw invalidOption(OWNER, 'the write function has update, so update must be given')
      return update
    },
    updated(value, times = 1) {
      let record = value
      for (let count = 0; count < times; count++) record = changed('update', record, merge(copyOf(record), update))
      return record
    },
  }
}
