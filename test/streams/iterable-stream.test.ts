import { PassThrough } from 'node:stream'
import { setImmediate } from 'node:timers/promises'
import { iterableStream } from 'sidetable'
import { describe, expect, it, vi } from 'vitest'
import { batchesOf, failure, recordsOf, request, thrownBy, valuesOf } from './support.js'

/** Gives the items, then hangs, as does its `return`. */
function hangingAfter(...items: string[]) {
  const never = () => new Promise<IteratorResult<string>>(() => {})
  const iterator = {
    next: async () => (items.length > 0 ? { value: items.shift() as string } : never()),
    return: vi.fn(never),
  }
  return { iterator, source: { [Symbol.asyncIterator]: () => iterator } }
}

describe('iterableStream', () => {
  it('numbers and keys the items of a sync or an async source', async () => {
    const items = Array.from({ length: 1000 }, (_, id) => ({ id }))
    async function* slowly() {
      yield* items
    }
    const expected = items.map((value) => ({ offset: value.id, key: value.id, value }))
    expect(await recordsOf(iterableStream('s', new Set(items), { key: 'id' }))).toEqual(expected)
    expect(await recordsOf(iterableStream('s', slowly(), { key: (item) => item.id }))).toEqual(expected)
  })

  it('pulls nothing until read, then only a bounded way ahead, and closes the source on leaving', async () => {
    let pulled = 0
    let closed = false
    async function* endless() {
      try {
        for (;;) yield pulled++
      } finally {
        closed = true
      }
    }
    const batches = iterableStream('s', endless()).read(request())
    await setImmediate()
    expect(pulled).toBe(0)
    for await (const _ of batches) {
      for (let turn = 0; turn < 10; turn++) await setImmediate()
      break
    }
    expect(pulled).toBeLessThanOrEqual(512)
    expect(closed).toBe(true)
  })

  it('gives a lone item at once, and ends on abort though the source hangs', async () => {
    const { source, iterator } = hangingAfter('lone')
    const abort = new AbortController()
    const batches = iterableStream('s', source)
      .read(request({ signal: abort.signal }))
      [Symbol.asyncIterator]()
    expect((await batches.next()).value.records).toMatchObject([{ value: 'lone' }])
    const waiting = batches.next()
    await setImmediate()
    abort.abort()
    expect((await waiting).done).toBe(true)
    expect(iterator.return).toHaveBeenCalledOnce()
  })

  it('ends on an abort between batches though the return of the source hangs', async () => {
    const { source, iterator } = hangingAfter(...Array.from({ length: 1000 }, String))
    const abort = new AbortController()
    for await (const _ of iterableStream('s', source).read(request({ signal: abort.signal }))) abort.abort()
    expect(iterator.return).toHaveBeenCalledOnce()
  })

  it('destroys an idle Node stream on abort', async () => {
    const source = new PassThrough({ objectMode: true })
    const abort = new AbortController()
    const reading = valuesOf(iterableStream('s', source), { signal: abort.signal })
    await setImmediate()
    abort.abort()
    expect(await reading).toEqual([])
    expect(source.destroyed).toBe(true)
  })

  it('is caught up at once with follow, and otherwise only by ending', async () => {
    expect((await batchesOf(iterableStream('s', [1], { follow: true })))[0]).toEqual({ records: [], caughtUp: true })
    expect((await batchesOf(iterableStream('s', [1]))).map(({ caughtUp }) => caughtUp)).toEqual([undefined])
  })

  it('gives what came before a failure, then fails with the cause', async () => {
    const cause = new Error('connection lost')
    async function* failing() {
      yield 1
      throw cause
    }
    const batches = iterableStream('s', failing()).read(request())[Symbol.asyncIterator]()
    expect((await batches.next()).value.records).toMatchObject([{ value: 1 }])
    await expect(batches.next()).rejects.toMatchObject({ code: 'STREAM_FAILED', cause })
  })

  it('goes on after a key function throws', async () => {
    const stream = iterableStream('s', ['x', '1'], { key: (text) => BigInt(text) })
    expect(await recordsOf(stream)).toMatchObject([{ value: 'x', error: { code: 'BAD_RECORD' } }, { key: 1n }])
  })

  it('reads a collection again, but refuses a spent generator rather than seem empty', async () => {
    const collection = iterableStream('s', [1])
    const generator = iterableStream('s', [1].values())
    for (const stream of [collection, generator, collection]) expect(await valuesOf(stream)).toEqual([1])
    await expect(valuesOf(generator)).rejects.toSatisfy(failure('STREAM_FAILED', 'only once'))
  })

  it.each(['text', function* () {}, null])('refuses %o as a source', (source) => {
    expect(thrownBy(() => iterableStream('s', source as never))).toSatisfy(failure('INVALID_OPTION', 'iterable'))
  })
})
