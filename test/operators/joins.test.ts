import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { cachingTable, fileStream, levelTable, memoryStream, memoryTable, sideInput, streamApp } from 'sidetable'
import { describe, expect, it } from 'vitest'
import { gate, mapStore, range, settle, until } from '../runtime/support.js'
import { recordingLogger } from '../support/observe.js'
import { tempDir } from '../support/temp.js'
import { itself, theRecord, through, valuesThrough } from './support.js'

const squares = (count, options) =>
  mapStore(
    'squares',
    range(count).map((value) => [value, value * value]),
    options,
  )

describe('joins', () => {
  it('join drops a miss, a null key and a null result, but not a falsy record', async () => {
    const { table, calls } = squares(4)
    const build = (stream) => stream.join(table, itself, (value, square) => (value === 2 ? null : square))
    expect(await valuesThrough([0, 9, null, 2, 3], build)).toEqual([0, 9])
    expect(calls.flatMap(({ keys }) => keys)).toEqual([0, 9, 2, 3])
  })

  it('warn, once, of a key that may have been rounded', async () => {
    const logger = recordingLogger()
    const build = (stream) => stream.join(squares(4).table, itself, theRecord)
    await valuesThrough([1, Number.MAX_SAFE_INTEGER], build, { logger })
    expect(logger.lines).toEqual([])
    await valuesThrough(JSON.parse('[9007199254740993, 9007199254740995]'), build, { logger })
    expect(logger.lines).toEqual([{ level: 'warn', table: 'squares', message: expect.stringContaining('beyond 2^53') }])
  })

  it('leftJoin passes undefined for a miss and a null key, and keeps their place', async () => {
    const build = (stream) => stream.leftJoin(squares(4).table, itself, (value, square) => `${value}: ${square}`)
    expect(await valuesThrough([3, null, 9], build)).toEqual(['3: 9', 'null: undefined', '9: undefined'])
  })

  it('look up many messages in one call, with their args', async () => {
    const { table, calls } = squares(1000)
    const values = await valuesThrough(range(1000), (stream) => stream.join(table, itself, theRecord, { args: 'eu' }))
    expect(values).toEqual(range(1000).map((value) => value * value))
    expect(calls.length).toBeLessThan(100)
    expect(new Set(calls.map(({ args }) => args))).toEqual(new Set(['eu']))
  })

  it('keep the order of the input when later lookups end first, or hit a cache', async () => {
    const slow = gate()
    const { table: source, calls } = squares(4, { batch: false, before: (_, [key]) => key === 2 && slow })
    const cache = cachingTable({ source, ttl: Infinity })
    const values = valuesThrough([1, 2, 3, 1], (stream) => stream.join(cache, itself, theRecord), { concurrency: 3 })
    await until(() => calls.length === 3)
    await settle()
    slow.open()
    expect(await values).toEqual([1, 4, 9, 1])
  })
})

describe('a join with a partitioned table', () => {
  const people = range(20).map((id) => ({ id, friend: (id + 1) % 20 }))
  const partitioned = (name, partitions = 2) => memoryStream(name, people, { key: 'id', partitions })
  const tableOf = (broadcast) => memoryTable({ name: 'people', sideInputs: [partitioned('side')], broadcast })
  const refused = { cause: { code: 'INVALID_JOIN' }, message: expect.stringContaining('broadcast: true') }
  const run = (build, input = partitioned('in')) => valuesThrough(input, build, { deadLetters: memoryStream('dead') })

  it("finds every record by the message's key", async () => {
    expect(await run((stream) => stream.join(tableOf(false), ({ id }) => id, theRecord))).toHaveLength(20)
  })

  it('finds every record by any key if it is broadcast', async () => {
    expect(await run((stream) => stream.join(tableOf(true), ({ friend }) => friend, theRecord))).toHaveLength(20)
  })

  it.each([
    ['directly', tableOf(false)],
    ['through a cache', cachingTable({ source: tableOf(false), ttl: 1000 })],
  ])('fails on another key, %s', async (_, table) => {
    await expect(run((stream) => stream.leftJoin(table, ({ friend }) => friend, theRecord))).rejects.toMatchObject(
      refused,
    )
  })

  it('fails on a message without a key', async () => {
    const keyless = memoryStream('in', people, { partitions: 2 })
    const build = (stream) => stream.join(tableOf(false), ({ id }) => id, theRecord)
    await expect(run(build, keyless)).rejects.toMatchObject(refused)
  })

  it('fails when the table is written under another key', async () => {
    const own = memoryTable({ name: 'own' })
    const build = (stream) => stream.sendTo(own, ({ friend }) => friend).join(own, ({ id }) => id, theRecord)
    await expect(run(build)).rejects.toMatchObject(refused)
  })

  it.each([
    ['its processor writes other keys', partitioned('side'), ({ value }) => [[value.friend, value]]],
    ['it has no keys', memoryStream('side', people, { partitions: 2 }), ({ value }) => [[value.id, value]]],
  ])('fails when a side input puts records in the wrong task, because %s', async (_, side, processor) => {
    const table = memoryTable({ name: 'people', sideInputs: [sideInput(side, processor)] })
    await expect(run((stream) => stream.join(table, ({ id }) => id, theRecord))).rejects.toThrow('broadcast: true')
  })

  it('takes a processor that keeps the keys, or any processor if the table is broadcast', async () => {
    const joinOn = (field, broadcast) => (stream) => {
      const sideInputs = [sideInput(partitioned('side'), ({ value }) => [[value[field], value]])]
      return stream.join(memoryTable({ name: 'people', sideInputs, broadcast }), ({ id }) => id, theRecord)
    }
    expect(await run(joinOn('id', false))).toHaveLength(20)
    expect(await run(joinOn('friend', true))).toHaveLength(20)
  })

  it('is refused for an input with fewer partitions', () => {
    const build = (graph) => {
      graph.input(partitioned('wide'))
      graph.input(partitioned('narrow', 1)).join(tableOf(false), ({ id }) => id, theRecord)
    }
    expect(() => streamApp('job', build)).toThrow('"narrow" has 1 partitions')
  })
})

describe('a join with a table loaded from CSV', () => {
  function csvTable(options, wrap = itself) {
    const path = join(tempDir(), 'pages.csv')
    writeFileSync(path, 'id,title\n7,Home\n')
    return levelTable({ name: 'pages', sideInputs: [wrap(fileStream(path, { key: 'id', ...options }))] })
  }
  const titles = (keys, table, options) =>
    valuesThrough(keys, (stream) => stream.join(table, itself, (_, { title }) => title), options)

  it('fails on a number, also through a cache and in a later run', async () => {
    const options = { stateDir: tempDir(), deadLetters: memoryStream('dead') }
    const table = csvTable()
    expect(await titles(['7'], table, options)).toEqual(['Home'])
    await expect(titles([7], table, options)).rejects.toThrow('look up String(key)')
    await expect(titles([7], cachingTable({ source: table, ttl: 1000 }))).rejects.toThrow('look up String(key)')
  })

  it.each([
    ['a key function', { key: ({ id }) => Number(id) }, itself],
    ['parse', { parse: (row) => ({ ...row, id: Number(row.id) }) }, itself],
    ['a processor', {}, (stream) => sideInput(stream, ({ key, value }) => [[Number(key), value]])],
  ])('takes a number once %s has converted the keys', async (_, options, wrap) => {
    expect(await titles([7], csvTable(options, wrap))).toEqual(['Home'])
  })

  it('fails a left join too', async () => {
    const run = through([7], (stream) => stream.leftJoin(csvTable(), itself, itself))
    await expect(run).rejects.toMatchObject({ table: 'pages', cause: { code: 'INVALID_JOIN' } })
  })
})
