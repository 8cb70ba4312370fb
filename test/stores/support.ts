import { randomUUID } from 'node:crypto'
import { Registry } from 'prom-client'
import { cachingTable, openTable, remoteTable } from 'sidetable'
import { describe, onTestFinished } from 'vitest'
import { conformance } from '../conformance/suite.js'

export const newPrefix = () => `test:${randomUUID()}:`

export const over = (store, options = {}) => remoteTable({ name: 'records', read: store, write: store, ...options })

export async function openStore(store, options = {}) {
  const table = await openTable(over(store, options), { registry: new Registry() })
  onTestFinished(() => table.close())
  return table
}

/** `makeStore()` gives a store without records. */
export function storeConformance(makeStore, capabilities = {}) {
  const open = (descriptor) => openTable(descriptor, { registry: new Registry() })
  const all = { stringKeys: true, ...capabilities }
  describe('bare', () => conformance(async () => open(over(await makeStore())), all))
  describe('behind a cache', () =>
    conformance(async () => open(cachingTable({ source: over(await makeStore()), ttl: 60_000 })), all))
}

/** JSON that a round trip through JavaScript or Lua values would change, with the field `n` to patch. */
export const DELICATE = String.raw`"id":9007199254740993,"price":1.10,"none":[],"empty":{},"2":"}\",{\\","1":[{"n":1}],"caf\u00e9":"\ud83d"`
