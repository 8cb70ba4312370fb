import { levelTable, memoryTable, serdes } from 'sidetable'
import { describe, expect, it } from 'vitest'
import { tempDir } from '../support/temp.js'
import { failure, KINDS, listOf, open } from './support.js'

const circular = { self: {} }
circular.self = circular

describe('values in a levelTable', () => {
  it.each([
    ['the value.at is a Date', { at: new Date(0) }],
    ['the value is a Map', new Map()],
    ['the value.tags[1] is a Set', { tags: ['a', new Set()] }],
    ['the value.n is NaN', { n: Number.NaN }],
    ['the value is Infinity', Infinity],
    ['the value.id is a bigint', { id: 1n }],
    ['the value[0] is undefined', [undefined]],
    ['the value is a Buffer', Buffer.from('a')],
    ['the value.toJSON is a function', { toJSON: () => 1 }],
    ['the value is a Point', new (class Point {})()],
    ['is circular', circular],
  ])('are refused if JSON would change them: %s', async (message, value) => {
    const table = await open(levelTable)
    await table.put('a', 'before')
    await expect(table.put('a', value)).rejects.toMatchObject({ ...failure('INVALID_VALUE', message), table: 't' })
    expect(await table.get('a')).toBe('before')
  })

  it('are refused as the result of an update too, and one by one in a bulk call', async () => {
    const table = await open(levelTable)
    const error = await table.putAll(Object.entries({ a: { n: 1 }, b: new Date(0), c: 3 })).catch((error) => error)
    expect([...error.failures.keys()]).toEqual(['b'])
    await expect(table.update('a', { set: { at: new Date(0) } })).rejects.toMatchObject({ code: 'INVALID_VALUE' })
    expect(Object.fromEntries(await listOf(table.all()))).toEqual({ a: { n: 1 }, c: 3 })
  })

  it('come back as they were, however falsy or odd', async () => {
    const table = await open(levelTable)
    const values = [0, false, '', [], { a: null }, '12:34', '\ud800\0😀', JSON.parse('{"__proto__":1}')]
    await table.putAll(values.entries())
    expect(await listOf(table.all())).toEqual([...values.entries()])
    expect(values.map((_, key) => table.getSync(key))).toEqual(values)
  })

  it('are copied when put, and lose a field that is undefined', async () => {
    const table = await open(levelTable)
    const value = { n: 1, gone: undefined }
    const written = table.put('a', value)
    value.n = 2
    await written
    expect(await table.get('a')).toStrictEqual({ n: 1 })
  })

  it.each([
    [undefined, true],
    [0, false],
  ])('with a cacheSize of %s are shared between reads: %s', async (cacheSize, shared) => {
    const table = await open(levelTable, { cacheSize })
    await table.put('a', { n: 1 })
    expect((await table.get('a')) === table.getSync('a')).toBe(shared)
  })

  it.each([
    ['string', 'é😀\0'],
    ['string', ''],
    ['json', { a: [1] }],
    ['bytes', Uint8Array.from({ length: 256 }, (_, byte) => byte)],
    ['int32', -(2 ** 31)],
    ['int64', 2n ** 63n - 1n],
    ['double', -Infinity],
    ['uuid', '123e4567-e89b-12d3-a456-426614174000'],
  ])('survive a reopening through serdes.%s, as do keys', async (name, item) => {
    const [stateDir, options] = [tempDir(), { keySerde: serdes[name], valueSerde: serdes[name] }]
    const first = await open(levelTable, options, stateDir)
    await first.put(item, item)
    await first.close()
    const second = await open(levelTable, options, stateDir)
    expect(await second.get(item)).toEqual(item)
    expect(await listOf(second.all())).toEqual([[item, item]])
  })

  it('are refused with the cause if the valueSerde fails, or gives no bytes', async () => {
    const cause = new Error('no such schema')
    const encode = (value) => {
      if (value === 'throw') throw cause
      return value
    }
    const table = await open(levelTable, { valueSerde: { encode, decode: String } })
    await expect(table.put('a', 'throw')).rejects.toMatchObject({ ...failure('INVALID_VALUE', 'valueSerde'), cause })
    await expect(table.put('a', 'text')).rejects.toMatchObject(failure('INVALID_VALUE', 'must return a Uint8Array'))
  })

  it('stay as stored when a merge changes its argument and then fails', async () => {
    const merge = (current, step) => {
      current.n += step
    }
    const table = await open(levelTable, { merge })
    await table.put('a', { n: 1 })
    await table.get('a')
    await expect(table.update('a', 1)).rejects.toMatchObject({ code: 'INVALID_UPDATE' })
    expect(await table.get('a')).toEqual({ n: 1 })
  })
})

it('a memoryTable keeps the very value that it was given', async () => {
  const table = await open(memoryTable)
  const value = new Map([['at', new Date(0)]])
  await table.put('a', value)
  expect(await table.get('a')).toBe(value)
})

describe.each(KINDS)('merge in a %s', (_, make) => {
  it('applies updates of any kind in call order, on top of the default', async () => {
    const table = await open(make, { merge: (list, item) => [...list, item] })
    await Promise.all(['a', 'b', 'c'].map((item) => table.update('k', item, { default: ['first'] })))
    expect(await table.get('k')).toEqual(['first', 'a', 'b', 'c'])
  })

  it('takes a falsy record for a record', async () => {
    const table = await open(make, { merge: (sum, step) => sum + step })
    await table.put('k', 0)
    await table.update('k', 1, { default: 100 })
    expect(await table.get('k')).toBe(1)
  })

  it.each([
    ['Unexpected', () => JSON.parse('?')],
    ['gave undefined', () => {}],
    ['gave null', () => null],
    ['gave a Promise', async () => 2],
  ])('fails the update and stores nothing: %s', async (message, merge) => {
    const table = await open(make, { merge })
    await table.put('old', 1)
    for (const key of ['old', 'new']) {
      await expect(table.update(key, 1, { default: 0 })).rejects.toMatchObject(failure('INVALID_UPDATE', message))
    }
    expect(await listOf(table.all())).toEqual([['old', 1]])
  })
})
