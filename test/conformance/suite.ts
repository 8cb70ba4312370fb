import { expect, it, onTestFinished } from 'vitest'
import { describeModel } from './model.js'
import { describeReads, refusal } from './reads.js'
import { describeUpdates } from './updates.js'
import { describeWrites } from './writes.js'

export interface Capabilities {
  /** It takes only strings as keys. */
  stringKeys?: boolean
  /** It takes only objects as values. */
  objectValues?: boolean
  /** False if a field that is null cannot be told from an absent one. */
  nullFields?: boolean
  /** False if it has no updates. */
  updates?: boolean
  /** False if an update cannot have a default. */
  defaults?: boolean
}

function closing(table) {
  onTestFinished(() => table.close())
  return table
}

/** What every writable table must do. `open()` gives a fresh, empty table, which the suite closes. */
export function conformance(open, capabilities: Capabilities = {}) {
  const filled = async (entries) => {
    const table = closing(await open())
    await table.putAll(entries)
    return table
  }
  describeReads(filled, capabilities)
  describeWrites(filled)
  if (capabilities.updates !== false) describeUpdates(filled, capabilities)
  describeModel(filled, capabilities)
}

/** What every read-only table must do. `open(entries)` gives a table of just those, which the suite closes. */
export function readOnlyConformance(open, capabilities: Capabilities = {}) {
  const filled = async (entries) => closing(await open(entries))
  describeReads(filled, capabilities)

  it('refuses writes', async () => {
    const table = await filled([['a', { n: 1 }]])
    await expect(table.put('a', { n: 2 })).rejects.toMatchObject(refusal('UNSUPPORTED', table))
    await expect(table.update('a', { set: { n: 2 } })).rejects.toMatchObject(refusal('UNSUPPORTED', table))
    await expect(table.delete('a')).rejects.toMatchObject(refusal('UNSUPPORTED', table))
    expect(await table.get('a')).toEqual({ n: 1 })
  })
}
