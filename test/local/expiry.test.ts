import { randomBytes } from 'node:crypto'
import { readdirSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { levelTable } from 'sidetable'
import { beforeEach, describe, expect, it, vi } from 'vitest'
import { tempDir } from '../support/temp.js'
import { folderOf, KINDS, keysOf, listOf, numbered, open, useFakeClock } from './support.js'

const START = 1_800_000_000_000
const ttl = 60_000

/** Moves the date without running a timer, so that no sweep has a part in the result. */
const at = (elapsed) => vi.setSystemTime(START + elapsed)

/** What is still stored, expired or not: with the date set back, a record that was only hidden shows again. */
async function storedKeys(table) {
  const now = Date.now()
  const snapshot = table.snapshot()
  at(0)
  const keys = await keysOf(snapshot.all())
  vi.setSystemTime(now)
  await snapshot.close()
  return keys
}

/** A sweep sets the timer for the next one when it is done. */
async function sweepEnded() {
  while (vi.getTimerCount() === 0) await new Promise(setImmediate)
}

async function sweepAfter(delay) {
  await sweepEnded()
  vi.advanceTimersByTime(delay)
  await sweepEnded()
}

beforeEach(() => useFakeClock(START))

describe.each(KINDS)('%s with a ttl', (_, make) => {
  it('returns a record until it expires, and by no means afterwards', async () => {
    const table = await open(make, { ttl })
    await table.put('a', 1)
    const snapshot = table.snapshot()
    const everyRead = async () => [
      await table.get('a'),
      table.getSync('a'),
      (await table.getAll(['a'])).get('a'),
      (await listOf(table.all()))[0]?.[1],
      snapshot.getSync('a'),
      (await listOf(snapshot.all()))[0]?.[1],
    ]
    at(ttl - 1)
    expect(await everyRead()).toEqual(Array(6).fill(1))
    at(ttl)
    expect(await everyRead()).toEqual(Array(6).fill(undefined))
  })

  it('leaves out a record that expires while a range is being read', async () => {
    const table = await open(make, { ttl })
    await table.putAll(numbered(3))
    at(1)
    await table.put(3, 3)
    const seen = []
    for await (const [key] of table.all()) {
      seen.push(key)
      at(ttl)
    }
    expect(seen).toEqual([0, 3])
  })

  it('renews a record when it is put or updated, but not when it is read', async () => {
    const table = await open(make, { ttl })
    await table.putAll(['put', 'read', 'updated'].map((key) => [key, { n: 0 }]))
    at(ttl - 1)
    await Promise.all([table.put('put', { n: 0 }), table.get('read'), table.update('updated', { set: { n: 1 } })])
    at(2 * ttl - 2)
    expect(await keysOf(table.all())).toEqual(['put', 'updated'])
  })

  it('updates an expired record as a missing one', async () => {
    const table = await open(make, { ttl })
    await table.put('a', { n: 100 })
    at(ttl)
    await expect(table.update('a', { increment: { n: 1 } })).rejects.toMatchObject({ code: 'RECORD_NOT_FOUND' })
    await table.update('a', { increment: { n: 1 } }, { default: { n: 0 } })
    expect(await table.get('a')).toEqual({ n: 1 })
  })

  it('removes expired records unasked, sweep after sweep', async () => {
    const table = await open(make, { ttl })
    await sweepEnded()
    await table.putAll(numbered(2500))
    vi.advanceTimersByTime(ttl / 2)
    await table.put(7, 'renewed')
    await sweepAfter(ttl / 2)
    expect(await storedKeys(table)).toEqual([7])
    await sweepAfter(ttl)
    expect(await storedKeys(table)).toEqual([])
  })

  it('keeps a record that is written again while the sweep runs', async () => {
    const table = await open(make, { ttl })
    await sweepEnded()
    await table.putAll(numbered(2500))
    vi.advanceTimersByTime(ttl)
    await table.put(2499, 'again')
    await sweepEnded()
    expect(await listOf(table.all())).toEqual([[2499, 'again']])
  })

  it('leaves no timer behind when closed', async () => {
    const table = await open(make, { ttl })
    await sweepEnded()
    await table.close()
    expect(vi.getTimerCount()).toBe(0)
  })
})

describe('levelTable with a ttl', () => {
  it('gives the disk space back, also of what expired while it was closed', async () => {
    const stateDir = tempDir()
    const folder = folderOf(stateDir)
    const size = () => readdirSync(folder).reduce((sum, name) => sum + statSync(join(folder, name)).size, 0)
    const first = await open(levelTable, { ttl }, stateDir)
    await first.putAll(numbered(2000, () => randomBytes(750).toString('base64')))
    await first.close()
    expect(size()).toBeGreaterThan(1_500_000)
    at(ttl)
    const second = await open(levelTable, { ttl }, stateDir)
    await sweepEnded()
    await second.close()
    expect(size()).toBeLessThan(50_000)
  })

  it('keeps the expiry that each record was written with when the ttl changes', async () => {
    const stateDir = tempDir()
    for (const [key, options] of Object.entries({ long: { ttl: 2 * ttl }, never: {}, short: { ttl } })) {
      const table = await open(levelTable, options, stateDir)
      await table.put(key, 1)
      await table.close()
    }
    const table = await open(levelTable, { ttl: 1 }, stateDir)
    at(ttl)
    expect(await keysOf(table.all())).toEqual(['long', 'never'])
    at(2 * ttl)
    expect(await keysOf(table.all())).toEqual(['never'])
  })
})
