import { setImmediate } from 'node:timers/promises'
import { RecordNotFoundError } from 'sidetable'
import { httpStore } from 'sidetable/http'
import { conformanceChecks, fakeStore } from 'sidetable/testing'
import { describe, expect, it } from 'vitest'
import { restApi, serve } from '../stores/http-service.js'

const records = ['a', 'b', 'c'].map((id, n) => [id, { id, n }])
const samples = {
  records,
  missingKey: 'z',
  vary: ({ n }, id) => ({ id, n: n + 100, varied: true }),
  update: { increment: { n: 1 } },
}

const only = (store, ...methods) => Object.fromEntries(methods.map((method) => [method, store[method]]))
const SINGLE = ['get', 'put', 'update', 'delete', 'insert']
const BULK = ['getAll', 'putAll', 'updateAll', 'deleteAll']

/** The names of the checks that fail. `make` turns a fresh store into the functions. */
async function failures(make, options = {}) {
  const open = () => {
    const functions = make(fakeStore(records))
    return {
      read: functions,
      write: Object.keys(functions).some((name) => !name.startsWith('get')) ? functions : undefined,
    }
  }
  const failed = []
  for (const { name, run } of conformanceChecks({ ...samples, open, ...options }))
    await run().catch(() => failed.push(name))
  return failed
}

describe('httpStore', () => {
  const open = async () => {
    const { origin } = await serve(restApi())
    const store = httpStore({ url: `${origin}/records/{key}`, bulk: { url: `${origin}/records` } })
    return { read: store, write: store }
  }
  for (const { name, run } of conformanceChecks({ ...samples, open })) it(name, run)
})

it.each([
  ['both forms', [...SINGLE, ...BULK]],
  ['single forms', SINGLE],
  ['bulk forms', BULK],
  ['no put', ['get', 'update']],
  ['no update, insert or delete', ['get', 'putAll']],
])('passes a function with %s', async (_, methods) => {
  expect(await failures((store) => only(store, ...methods))).toEqual([])
})

it('needs only records from a read-only function, and checks them', async () => {
  const bare = { vary: undefined, update: undefined }
  expect(await failures((store) => only(store, 'getAll'), bare)).toEqual([])
  expect(await failures(() => ({ get() {} }), bare)).toContain('get gives each record')
})

const slowly = (store, act) => async (key, given) => {
  const before = store.peek(key)
  await setImmediate()
  act(key, given, before)
}

const MISTAKES = {
  'rows matched by position': [
    'get matches records to keys in any order, with gaps',
    (store) => ({
      getAll: (keys) =>
        keys
          .map((key) => store.peek(key))
          .filter(Boolean)
          .map((row, at) => [keys[at], row]),
    }),
  ],
  "rows in the store's order": [
    'get matches records to keys in any order, with gaps',
    (store) => ({ getAll: (keys) => keys.toSorted().map((key, at) => [keys[at], store.peek(key)]) }),
  ],
  'a put that merges': [
    'put replaces records, and leaves the others',
    (store) => ({ put: (key, value) => store.set(key, { ...store.peek(key), ...value }) }),
  ],
  'an insert that overwrites': [
    'insert leaves an existing record, without failing',
    (store) => ({ insert: store.put }),
  ],
  'an insert that looks and then puts': [
    'update is not undone by a simultaneous insert',
    (store) => ({ insert: slowly(store, (key, value, before) => before || store.set(key, value)) }),
  ],
  'a delete of a missing key that throws': [
    'delete accepts a missing key',
    (store) => ({ delete: (key) => (store.peek(key) ? store.delete(key) : Promise.reject(new Error('not found'))) }),
  ],
  'an update that creates a record': [
    'update reports a missing record, and creates none',
    (store) => ({ update: (key, patch) => store.insert(key, {}).then(() => store.update(key, patch)) }),
  ],
  'an update that ignores a missing record': [
    'update reports a missing record, and creates none',
    (store) => ({ updateAll: (entries) => store.updateAll(entries).then(() => {}) }),
  ],
  'an increment that is not atomic': [
    'update is atomic',
    (store) => ({
      update: slowly(store, (key, { increment }, before) => {
        if (!before) throw new RecordNotFoundError(key)
        store.set(key, { ...before, n: before.n + increment.n })
      }),
    }),
  ],
}

it.each(Object.keys(MISTAKES))('catches %s', async (mistake) => {
  const [check, broken] = MISTAKES[mistake]
  const failed = await failures((store) => ({ ...only(store, ...SINGLE, ...BULK), ...broken(store) }))
  expect(failed.filter((name) => name.split(' ')[0] === check.split(' ')[0])).toContain(check)
  expect(failed.length).toBeLessThanOrEqual(2)
})

it('opens and closes the functions, and removes what it wrote', async () => {
  const events = []
  const store = Object.assign(fakeStore({ other: {} }), {
    init: ({ config }) => events.push(config.word),
    close: () => events.push('close'),
  })
  const open = () => ({ read: store, write: store })
  for (const { run } of conformanceChecks({ ...samples, open, config: { word: 'init' } })) await run()
  expect(events.join(' ')).toMatch(/^init close( init close)+$/)
  expect([...store]).toEqual([['other', {}]])
})

it('refuses samples that could show nothing', async () => {
  const open = () => ({ read: fakeStore() })
  expect(() => conformanceChecks({ ...samples, open, records: records.slice(1) })).toThrow('three or more')
  expect(() => conformanceChecks({ ...samples, open, missingKey: 'a' })).toThrow('must all differ')
  const all = (store) => only(store, ...SINGLE)
  expect(await failures(all, { update: undefined })).toContain('update is atomic')
  expect(await failures(all, { update: { set: { n: 9 } } })).toContain('update is atomic')
})
