import { existsSync, readFileSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { levelTable, memoryTable, serdes } from 'sidetable'
import { describe, expect, it } from 'vitest'
import { tempDir } from '../support/temp.js'
import { failure, folderOf, keysOf, listOf, numbered, open } from './support.js'

/** How many LevelDB batches `work` takes. The seal counts them, with one for a new table and one for closing. */
async function batchesFor(work) {
  const stateDir = tempDir()
  const table = await open(levelTable, {}, stateDir)
  await work(table)
  await table.close()
  return JSON.parse(readFileSync(join(folderOf(stateDir), 'sidetable.json'), 'utf8')).commit - 2
}

async function closedWith(entries, options = {}) {
  const stateDir = tempDir()
  const table = await open(levelTable, options, stateDir)
  await table.putAll(entries)
  await table.close()
  return stateDir
}

describe('writes to a levelTable', () => {
  it('share one batch when they come together', async () => {
    expect(await batchesFor((table) => Promise.all(numbered(1000).map(([key]) => table.put(key, 1))))).toBe(1)
  })

  it('share a batch a round when many callers each await their own', async () => {
    const caller = async (table, key) => {
      for (let round = 0; round < 5; round++) await table.put(key, round)
    }
    expect(await batchesFor((table) => Promise.all(numbered(100).map(([key]) => caller(table, key))))).toBe(5)
  })

  it('lose no increment while batches and flushes overlap', async () => {
    const table = await open(levelTable)
    const calls = []
    for (let n = 0; n < 500; n++) {
      calls.push(table.update('hot', { increment: { n: 1 } }, { default: { n: 0 } }))
      if (n % 50 === 0) calls.push(table.flush())
      if (n % 3 === 0) await new Promise(setImmediate)
    }
    await Promise.all(calls)
    expect(await listOf(table.all())).toEqual([['hot', { n: 500 }]])
  })
})

describe('reopening', () => {
  it('finds what close drained, awaited or not', async () => {
    const stateDir = await closedWith(numbered(3))
    const table = await open(levelTable, {}, stateDir)
    await Promise.all([table.delete(0), table.put(1, 'new'), table.put(3, 3), table.close()])
    const reopened = await open(levelTable, {}, stateDir)
    expect(Object.fromEntries(await listOf(reopened.all()))).toEqual({ 1: 'new', 2: 2, 3: 3 })
  })

  it('finds a memoryTable empty, which has left nothing on disk', async () => {
    const stateDir = join(tempDir(), 'state')
    const table = await open(memoryTable, {}, stateDir)
    await table.put('a', 1)
    await table.close()
    expect(await keysOf((await open(memoryTable, {}, stateDir)).all())).toEqual([])
    expect(existsSync(stateDir)).toBe(false)
  })

  it.each([
    ['with a keySerde', { keySerde: serdes.string }, {}],
    ['without a keySerde', {}, { keySerde: serdes.string }],
    ['with a valueSerde', { valueSerde: serdes.string }, {}],
    ['without a valueSerde', {}, { valueSerde: serdes.string }],
  ])('is refused for a table that was stored %s, which stays usable', async (message, before, after) => {
    const stateDir = await closedWith([['a', 'b']], before)
    await expect(open(levelTable, after, stateDir)).rejects.toMatchObject(failure('STATE_MISMATCH', message))
    expect(await (await open(levelTable, before, stateDir)).get('a')).toBe('b')
  })

  it.each(['key', 'value'])('with another serde reports each stored %s that it cannot decode', async (part) => {
    const stateDir = await closedWith([['a', 'b']], { [`${part}Serde`]: serdes.string })
    const table = await open(levelTable, { [`${part}Serde`]: serdes.int32 }, stateDir)
    const expected = failure('STATE_MISMATCH', `a stored ${part} cannot be decoded`)
    await expect(listOf(table.all())).rejects.toMatchObject(expected)
  })
})

describe('a state directory that is open', () => {
  const inUse = (stateDir) => failure('STATE_IN_USE', `${folderOf(stateDir)} is in use`)

  it('is refused by its path until it is closed, and its owner goes on', async () => {
    const stateDir = tempDir()
    const table = await open(levelTable, {}, stateDir)
    await expect(open(levelTable, {}, stateDir)).rejects.toMatchObject(inUse(stateDir))
    await table.put('a', 1)
    await table.close()
    expect(await (await open(levelTable, {}, stateDir)).get('a')).toBe(1)
  })

  it('is refused through a link too', async () => {
    const [stateDir, link] = [tempDir(), join(tempDir(), 'link')]
    symlinkSync(stateDir, link, 'junction')
    await open(levelTable, {}, stateDir)
    await expect(open(levelTable, {}, link)).rejects.toMatchObject(inUse(link))
  })

  it('goes to one of several who ask at once', async () => {
    const stateDir = tempDir()
    const results = await Promise.allSettled([1, 2, 3].map(() => open(levelTable, {}, stateDir)))
    expect(results.flatMap(({ reason }) => reason ?? [])).toMatchObject([inUse(stateDir), inUse(stateDir)])
  })

  it('leaves room for tables of other names, also if only their case differs', async () => {
    const stateDir = tempDir()
    const [lower, upper] = [await open(levelTable, {}, stateDir), await open(levelTable, { name: 'T' }, stateDir)]
    await lower.put('a', 1)
    expect([await lower.get('a'), await upper.get('a')]).toEqual([1, undefined])
  })
})
