import { PassThrough } from 'node:stream'
import { Registry } from 'prom-client'
import { cachingTable, hybridTable, iterableStream, memoryTable } from 'sidetable'
import { describe, expect, it, vi } from 'vitest'
import { fakeStore } from '../support/fake-store.js'
import { metric, recordingLogger } from '../support/observe.js'
import { open, remoteOver, turns } from '../support/tables.js'

const LOCAL = { id: 'a', from: 'local' }
const REMOTE = { id: 'a', from: 'remote' }

function fed(options = {}) {
  const feed = new PassThrough({ objectMode: true })
  const sideInputs = [iterableStream('feed', feed, { key: 'id', ...options })]
  return { feed, local: memoryTable({ name: 'local', sideInputs }) }
}

async function setUp(wrap = (hybrid) => hybrid) {
  const [{ feed, local }, store, registry, logger] = [
    fed(),
    fakeStore({ a: REMOTE }),
    new Registry(),
    recordingLogger(),
  ]
  const table = await open(wrap(hybridTable({ local, remote: remoteOver(store) })), { registry, logger })
  const catchUp = async () => {
    feed.end(LOCAL)
    await vi.waitFor(async () => expect(await metric(registry, 'hybrid_local')).toBe(1), { interval: 2 })
  }
  return { feed, store, table, logger, catchUp }
}

describe('a hybrid table', () => {
  it('answers from remote while local is half loaded, and then from local alone', async () => {
    const { feed, store, table, catchUp } = await setUp()
    feed.write(LOCAL)
    await turns()
    expect([table.name, await table.get('a')]).toEqual(['local', REMOTE])
    await catchUp()
    expect(await table.getAll(['a', 'b'])).toEqual(new Map([['a', LOCAL]]))
    expect(store.loads()).toBe(1)
  })

  it('stays with remote, and logs why, if the side input fails', async () => {
    const { feed, table, logger } = await setUp()
    await turns()
    feed.destroy(new Error('the feed broke'))
    await vi.waitFor(() => expect(logger.lines).toMatchObject([{ level: 'error', reason: /the feed broke/ }]))
    expect(await table.get('a')).toEqual(REMOTE)
  })

  it('leaves nothing of remote in a cache over it, not even a load in flight', async () => {
    const { store, table, catchUp } = await setUp((source) => cachingTable({ source, ttl: Infinity }))
    store.set('b', REMOTE)
    await table.get('b')
    const hold = store.hold('get')
    const load = table.get('a')
    await hold.reached
    await catchUp()
    hold.release()
    expect([await load, await table.get('a'), await table.get('b')]).toEqual([REMOTE, LOCAL, undefined])
  })
})

it('a cache follows the side input of its source', async () => {
  const { feed, local } = fed({ follow: true })
  const table = await open(cachingTable({ source: local, ttl: Infinity, missingTtl: Infinity }))
  expect(await table.get('a')).toBeUndefined()
  feed.write(LOCAL)
  await vi.waitFor(async () => expect(await table.get('a')).toEqual(LOCAL), { interval: 2 })
})
