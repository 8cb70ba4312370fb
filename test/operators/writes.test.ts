import { levelTable, memoryStream, runApp, streamApp } from 'sidetable'
import { describe, expect, it } from 'vitest'
import { advance, failureOf, fakeClock, gate, isolated, mapStore, range, settle, until } from '../runtime/support.js'
import { itself, through, valuesThrough } from './support.js'

const bump = (key) => ({ key, update: { increment: { n: 1 } }, default: { n: 10 } })

describe('writing to a table', () => {
  it("sendTo puts under the message's key with its args, and passes the message on once that is done", async () => {
    const { table, rows, calls } = mapStore('store')
    const build = (stream) => stream.sendTo(table, undefined, { args: 'eu' }).map((_, key) => rows.get(key))
    expect(await valuesThrough(memoryStream('in', [7], { key: String }), build)).toEqual([7])
    expect(calls).toEqual([{ operation: 'put', keys: ['7'], args: 'eu' }])
  })

  it('sendTo deletes for a null value', async () => {
    const { table, rows } = mapStore('store', [['k', 1]])
    await through([null], (stream) => stream.sendTo(table, () => 'k'))
    expect(rows.size).toBe(0)
  })

  it('sendTo fails a message without a key', async () => {
    const run = through([1], (stream) => stream.sendTo(mapStore('store').table))
    await expect(run).rejects.toMatchObject({ table: 'store', cause: { code: 'INVALID_KEY' } })
  })

  it('sendUpdateTo starts from the default, and passes on a message that gives no update', async () => {
    const counts = levelTable({ name: 'counts' })
    const build = (stream) =>
      stream
        .sendUpdateTo(counts, (word) => (word === 'skip' ? null : bump(word)))
        .leftJoin(counts, itself, (_, count) => count?.n ?? 0)
    expect(await valuesThrough(['a', 'b', 'skip', 'a'], build)).toEqual([11, 11, 0, 12])
  })

  it('sendUpdateTo passes its args', async () => {
    const { table, calls } = mapStore('store')
    await through(['k'], (stream) =>
      stream.sendUpdateTo(table, (key) => ({ key, update: { increment: { n: 1 } } }), { args: 'eu' }),
    )
    expect(calls).toEqual([{ operation: 'update', keys: ['k'], args: 'eu' }])
  })

  it('does not wait for one write before it begins the next', async () => {
    const slow = gate()
    const { table, calls } = mapStore('store', [], { before: () => slow })
    const values = valuesThrough(range(5), (stream) => stream.sendTo(table, itself))
    await until(() => calls.length === 5)
    slow.open()
    expect(await values).toEqual(range(5))
  })
})

describe('a failure among many messages in flight', () => {
  /** Key 1 fails late, and key 3 at once. */
  function lookUps(error) {
    const before = (_, [key]) =>
      key === 1 ? settle().then(() => Promise.reject(error)) : key === 3 && Promise.reject(error)
    const { table } = mapStore('store', [], { batch: false, before })
    const out = memoryStream('out')
    const build = (graph) =>
      graph
        .input(memoryStream('in', range(5)))
        .leftJoin(table, itself, itself)
        .sendTo(out)
    return { app: streamApp('job', build), out }
  }

  it('is that of the earliest message, and nothing after it is sent', async () => {
    const { app, out } = lookUps(new Error('down'))
    await expect(runApp(app, isolated({ deadLetters: memoryStream('dead') }))).rejects.toThrow('offset 1')
    expect(out.values).toEqual([0])
  })

  it('becomes a dead letter in the order of the input', async () => {
    const { app, out } = lookUps(new TypeError('bad key'))
    const dead = memoryStream('dead')
    await runApp(app, isolated({ deadLetters: dead }))
    expect(dead.values.map(({ value }) => value)).toEqual([1, 3])
    expect(out.values).toEqual([0, 2, 4])
  })
})

describe('the timeout of a message', () => {
  /** Reads and writes one table, so that the messages take turns. */
  function takingTurns(timeOf) {
    const before = (operation, [key]) =>
      operation === 'get' && new Promise((resolve) => setTimeout(resolve, timeOf(key)))
    const { table } = mapStore('store', [], { before })
    return valuesThrough(range(5), (stream) => stream.leftJoin(table, itself, itself).sendTo(table, itself), {
      timeout: 1000,
    })
  }

  it('does not count the wait for earlier messages', async () => {
    fakeClock()
    const outcome = takingTurns(() => 600).catch(itself)
    for (const _ of range(6)) await advance(600)
    expect(await outcome).toEqual(range(5))
  })

  it('still ends a message that is stuck', async () => {
    fakeClock()
    const failure = failureOf(takingTurns((key) => (key === 2 ? 1200 : 600)))
    for (const _ of range(6)) await advance(600)
    expect(await failure).toMatchObject({ code: 'MESSAGE_TIMEOUT', message: expect.stringContaining('offset 2') })
  })
})
