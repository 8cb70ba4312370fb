import { join } from 'node:path'
import { ClassicLevel } from 'classic-level'
import { Registry } from 'prom-client'
import { levelTable, memoryTable, openTable } from 'sidetable'
import { expect, onTestFinished, vi } from 'vitest'
import { tempDir } from '../support/temp.js'

export const KINDS = [
  ['memoryTable', memoryTable],
  ['levelTable', levelTable],
]

/** Opens a table called "t" for as long as the test lasts. */
export async function open(make, options = {}, stateDir = tempDir(), environment = {}) {
  const table = await openTable(make({ name: 't', ...options }), { stateDir, registry: new Registry(), ...environment })
  onTestFinished(() => table.close())
  return table
}

export const folderOf = (stateDir) => join(stateDir, 'tables', 't')

export async function listOf(entries) {
  const list = []
  for await (const entry of entries) list.push(entry)
  return list
}

export const keysOf = async (entries) => (await listOf(entries)).map(([key]) => key)

export const numbered = (count, toValue = (n) => n) => Array.from({ length: count }, (_, n) => [n, toValue(n)])

/** Every key and value in a closed state directory, as LevelDB has them. */
export async function rawEntries(folder) {
  const level = new ClassicLevel(folder, { createIfMissing: false })
  try {
    return await level.iterator().all()
  } finally {
    await level.close()
  }
}

/** LevelDB's own work still takes real time, so only the date and timeouts are faked. */
export function useFakeClock(now) {
  vi.useFakeTimers({ now, toFake: ['Date', 'setTimeout', 'clearTimeout'] })
  onTestFinished(() => void vi.useRealTimers())
}

export const failure = (code, text = '') => ({ code, message: expect.stringContaining(text) })
