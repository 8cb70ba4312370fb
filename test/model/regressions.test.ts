import { Registry } from 'prom-client'
import { cachingTable, openTable, remoteTable } from 'sidetable'
import { expect, test } from 'vitest'
import { recordingLogger } from '../support/observe.js'
import { World } from './world.js'

function functionsOver(records, beforePut = (_key) => undefined) {
  const functions = {
    get: (key) => records.get(key),
    delete: (key) => records.delete(key),
    async put(key, value) {
      await beforePut(key)
      records.set(key, value)
    },
  }
  return { read: functions, write: functions }
}

test('a put to the second tier that timed out cannot undo a later write, though the tier retries', async () => {
  const world = new World(1)
  const stalls = []
  const descriptor = cachingTable({
    source: remoteTable({ name: 'source', ...functionsOver(new Map([['k', 'old']])) }),
    cache: remoteTable({
      name: 'tier',
      ...functionsOver(new Map(), () => world.sleep(stalls.shift() ?? 0)),
      timeout: 10,
      retry: { delay: 1 },
    }),
    ttl: Infinity,
    writePolicy: 'around',
  })
  let seen
  await world.run(async () => {
    const table = await openTable(descriptor, { logger: recordingLogger(), registry: new Registry() })
    stalls.push(100)
    await table.get('k')
    await world.sleep(50)
    await table.put('k', 'new')
    await world.sleep(100)
    seen = await table.get('k')
    await table.close()
  })
  expect(seen).toBe('new')
})
