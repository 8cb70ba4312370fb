import { cachingTable, customTable, hybridTable, memoryTable, remoteTable } from 'sidetable'
import { describe, expect, it } from 'vitest'

const read = { get() {} }
const source = remoteTable({ name: 'people', read })
const writable = remoteTable({ name: 'other', read, write: { put() {} } })
const refusal = (message) =>
  expect.objectContaining({ code: 'INVALID_OPTION', message: expect.stringContaining(message) })

describe('an impossible option is refused when the descriptor is made', () => {
  it.each([
    [{ name: undefined }, 'remoteTable: name must be'],
    [{ name: 'a\nb' }, 'without control characters'],
    [{ retries: 3 }, 'remoteTable "people": unknown option retries; expected one of name, read,'],
    [{ read: undefined }, 'it needs a read function, a write function or both'],
    [{ read() {} }, 'read must be an object with a get or getAll method, but got a function'],
    [{ read: { fetch() {} } }, 'read must have at least one of the methods get, getAll'],
    [{ write: { put: true } }, 'write.put must be a function'],
    [{ batch: true }, 'batch must be an object, or false, but got true'],
    [{ batch: { maxSize: 0 } }, 'batch.maxSize must be a whole number, 1 or more, but got 0'],
    [{ batch: { maxDelay: 2 ** 31 } }, 'batch.maxDelay must be milliseconds'],
    [{ batch: { provider: 'fast' } }, 'but got "fast"'],
    [{ rateLimit: 100 }, 'rateLimit must be an object'],
    [{ rateLimit: { burst: 5 } }, 'rateLimit needs read, write or both'],
    [{ rateLimit: { read: 0 } }, 'rateLimit.read must be a finite number above 0'],
    [{ rateLimit: { read: 1, credits: 'byte' } }, 'rateLimit.credits must be "key" or "call", or a function'],
    [{ retry: { attempts: 0 } }, 'retry.attempts must be'],
    [{ retry: { delay: 50, maxDelay: 10 } }, 'retry.maxDelay (10) is less than delay (50)'],
    [{ retry: { read: {}, attempts: 2 } }, 'unknown option retry.attempts'],
    [{ retry: { write: { backoff: 'linear' } } }, 'retry.write.backoff must be'],
    [{ timeout: 0 }, 'timeout must be milliseconds above 0'],
    [{ timeout: '5s' }, 'but got "5s"'],
    [{ maxConcurrency: 1.5 }, 'maxConcurrency must be'],
    [{ maxQueued: Number.NaN }, 'maxQueued must be'],
    [{ breaker: { failures: 0 } }, 'breaker.failures must be'],
  ])('by remoteTable: %o', (options, message) => {
    expect(() => remoteTable({ name: 'people', read, ...options })).toThrow(refusal(message))
  })

  it.each([
    [{ ttl: undefined }, 'cachingTable "people": ttl must be milliseconds above 0, or Infinity, but got undefined'],
    [{ ttl: 0 }, 'ttl must be'],
    [{ source: read }, 'source must be a table descriptor'],
    [{ max: Infinity }, 'max must be a whole number'],
    [{ maxSize: 5 }, 'maxSize and sizeOf go together'],
    [{ sizeOf() {} }, 'maxSize and sizeOf go together'],
    [{ cache: remoteTable({ name: 'tier', read }) }, 'cache must be writable'],
    [{ cache: remoteTable({ name: 'tier', read, write: { put() {} } }), cacheMax: 5 }, 'cacheMax needs a memoryTable'],
    [{ source: writable, cache: writable }, 'cache must be another table than source'],
    [{ writePolicy: 'back' }, 'writePolicy must be "through" or "around"'],
    [{ staleIfError: -1 }, 'staleIfError must be'],
    [{ invalidation: { publish() {} } }, 'invalidation must be a bus'],
  ])('by cachingTable: case %#', (options, message) => {
    expect(() => cachingTable({ source, ttl: 1, ...options })).toThrow(refusal(message))
  })

  it.each([source, memoryTable({ name: 'unfed' })])('by hybridTable: $name as local', (local) => {
    expect(() => hybridTable({ local, remote: writable })).toThrow(refusal('local must be a memoryTable or levelTable'))
  })

  it('by customTable', () => {
    expect(() => customTable({ name: 'own' })).toThrow(refusal('open must be a function'))
    expect(() => customTable({ name: 'own', open() {}, tables: [{}] })).toThrow(refusal('tables must be an array'))
  })

  it.each([remoteTable, cachingTable, hybridTable, customTable])('by %o, given no options', (factory) => {
    expect(() => factory()).toThrow(refusal('the options must be an object, but got undefined'))
  })
})
