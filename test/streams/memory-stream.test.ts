import { type InputStream, memoryStream } from 'sidetable'
import { describe, expect, it } from 'vitest'
import { batchesOf, failure, openWriter, recordsOf, request, thrownBy, valuesOf } from './support.js'

const numbers = (length: number) => Array.from({ length }, (_, n) => n)
const byPartition = (stream: InputStream) =>
  Promise.all(numbers(stream.partitions ?? 1).map((partition) => recordsOf(stream, { partition })))

describe('memoryStream', () => {
  it('gives every value in batches with their lag, again on each read', async () => {
    const stream = memoryStream('n', numbers(2500))
    const batches = await batchesOf(stream)
    expect(batches.map(({ lag }) => lag)).toEqual([1500, 500, 0])
    expect(await valuesOf(stream)).toEqual(numbers(2500))
    expect(stream.resumable).toBeFalsy()
  })

  it('takes keys from a field or a function, and gives a null value none', async () => {
    const values = [{ id: 1 }, null]
    const expected = [
      { offset: 0, key: 1, value: { id: 1 } },
      { offset: 1, key: undefined, value: null },
    ]
    expect(await recordsOf(memoryStream('v', values, { key: 'id' }))).toEqual(expected)
    expect(await recordsOf(memoryStream('v', values, { key: (value) => value.id }))).toEqual(expected)
  })

  it('puts equal keys of two streams on the same partition, and spreads the keys', async () => {
    const left = memoryStream('l', numbers(400), { key: (n) => ({ a: n, b: 'x' }), partitions: 4 })
    const right = memoryStream('r', numbers(400).reverse(), { key: (n) => ({ b: 'x', a: n }), partitions: 4 })
    const [lefts, rights] = [await byPartition(left), await byPartition(right)]
    expect(lefts.flat()).toHaveLength(400)
    for (const [partition, records] of lefts.entries()) {
      expect(records.length).toBeGreaterThan(60)
      expect(records.map(({ offset }) => offset)).toEqual(numbers(records.length))
      expect(rights[partition]?.map(({ value }) => value).reverse()).toEqual(records.map(({ value }) => value))
    }
  })

  it('deals keyless values out in turn', async () => {
    expect(await valuesOf(memoryStream('n', numbers(7), { partitions: 3 }), { partition: 1 })).toEqual([1, 4])
  })

  it('reports a value without a usable key as a bad record, on one partition', async () => {
    const stream = memoryStream('v', [{ id: new Date(0) }, { id: 1 }], { key: 'id', partitions: 2 })
    const records = (await byPartition(stream)).flat()
    expect(records).toHaveLength(2)
    expect(records.filter(({ error }) => error)).toMatchObject([{ error: { code: 'BAD_RECORD' } }])
  })

  it('appends to the array that it was given, and gives what was sent to a later read', async () => {
    const values = ['first']
    const stream = memoryStream('out', values)
    const options = { key: 'k', timestamp: 5, headers: { trace: 't' } }
    await (await openWriter(stream)).send('second', options)
    expect(stream.values).toBe(values)
    expect(values).toEqual(['first', 'second'])
    expect(stream.messages).toEqual([{ value: 'second', ...options }])
    expect((await recordsOf(stream))[1]).toEqual({ offset: 1, value: 'second', ...options })
  })

  it('ends even when each value read is sent back to it', async () => {
    const stream = memoryStream('loop', numbers(1500))
    const writer = await openWriter(stream)
    for await (const { records } of stream.read(request()))
      for (const { value } of records) await writer.send(value, {})
    expect(stream.values).toHaveLength(3000)
  })

  it('gives nothing once aborted', async () => {
    expect(await valuesOf(memoryStream('n', [1]), { signal: AbortSignal.abort() })).toEqual([])
  })

  it.each([
    ['name must be', () => memoryStream('')],
    ['values must be an array', () => memoryStream('v', 'abc' as never)],
    ['partitions must be', () => memoryStream('v', [], { partitions: 0 })],
    ['unknown option partition', () => memoryStream('v', [], { partition: 2 } as never)],
    ['not async', () => memoryStream('v', [1], { key: async (n) => n })],
  ])('refuses misuse: %s', (message, make) => {
    expect(thrownBy(make)).toSatisfy(failure('INVALID_OPTION', message))
  })
})
