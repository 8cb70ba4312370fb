import {
  cachingTable,
  customTable,
  hybridTable,
  iterableStream,
  levelTable,
  memoryStream,
  memoryTable,
  remoteTable,
  sideInput,
} from 'sidetable'
import { describe } from 'vitest'
import { fakeStore } from '../support/fake-store.js'
import { open, remoteOver } from '../support/tables.js'
import { tempDir } from '../support/temp.js'
import { conformance, readOnlyConformance } from './suite.js'

const name = 'table'
// Uneven, so that calls overtake each other.
const unevenStore = () => fakeStore({}, { latency: () => (Math.random() < 0.2 ? 1 : 0) })
const remote = (options) => remoteOver(unevenStore(), options)
const inForm = (functions) => remoteTable({ name, read: functions, write: functions })
const cached = (source, options) => cachingTable({ source, ttl: 60_000, ...options })
const custom = (functions) => customTable({ name, open: () => functions })

/** One call in four fails before it is applied. */
function flaky() {
  const { both } = unevenStore()
  const failing = Object.entries(both).map(([method, serve]) => [
    method,
    (...parameters) => (Math.random() < 0.25 ? Promise.reject(new Error('busy')) : serve(...parameters)),
  ])
  return { both: { ...Object.fromEntries(failing), isRetriable: (error) => error.message === 'busy' } }
}

const WRITABLE = {
  memory: () => memoryTable({ name }),
  level: () => levelTable({ name }),
  'remote, single forms only': () => inForm(unevenStore().single),
  'remote, bulk forms only': () => inForm(unevenStore().bulk),
  'remote, unbatched': () => remote({ batch: false }),
  'remote, complete batches': () => remote({ batch: { provider: 'complete', maxSize: 7 }, maxConcurrency: 2 }),
  'remote, flaky, with retry and a rate limit': () =>
    remoteOver(flaky(), { retry: { attempts: 30, delay: 0 }, rateLimit: { read: 20_000, write: 20_000, burst: 50 } }),
  'write-through cache over remote': () => cached(remote()),
  'write-around cache over remote': () => cached(remote(), { writePolicy: 'around' }),
  'write-through cache over level': () => cached(levelTable({ name })),
  'write-around cache over level': () => cached(levelTable({ name }), { writePolicy: 'around' }),
  'cache over remote, with a level tier': () => cached(remote(), { max: 1, cache: levelTable({ name: 'tier' }) }),
  'cache over remote, with a remote tier': () => cached(remote(), { max: 1, cache: remote({ name: 'tier' }) }),
  'cache over level, with a remote tier': () => cached(levelTable({ name }), { max: 1, cache: remote() }),
  'cache over a cache': () => cached(cached(remote(), { max: 2 }), { max: 1 }),
  custom: () => custom(unevenStore().single),
  'cache over custom': () => cached(custom(unevenStore().single), { max: 2 }),
}

describe.each(Object.entries(WRITABLE))('%s', (_, descriptor) => {
  conformance(() => open(descriptor(), { stateDir: tempDir() }))
})

function reader(entries) {
  const store = fakeStore()
  for (const [key, value] of entries) store.set(key, value)
  return store
}

const readOnly = (entries) => remoteTable({ name: 'remote', read: reader(entries).both })
const fedBy = (stream) => ({ name, sideInputs: [sideInput(stream, ({ value }) => [value])] })
const loaded = (entries) => fedBy(memoryStream('feed', entries))
const stalled = { [Symbol.asyncIterator]: () => ({ next: () => new Promise(() => {}) }) }

const READ_ONLY = {
  'read-only remote': readOnly,
  'cache over a read-only remote': (entries) => cached(readOnly(entries)),
  'read-only custom': (entries) => custom({ get: reader(entries).single.get }),
  'memory with a side input': (entries) => memoryTable(loaded(entries)),
  'level with a side input': (entries) => levelTable(loaded(entries)),
  hybrid: (entries) => hybridTable({ local: levelTable(loaded(entries)), remote: readOnly(entries) }),
  'hybrid that is catching up': (entries) =>
    hybridTable({ local: memoryTable(fedBy(iterableStream('feed', stalled))), remote: readOnly(entries) }),
}

describe.each(Object.entries(READ_ONLY))('%s', (_, descriptor) => {
  readOnlyConformance((entries) => open(descriptor(entries), { stateDir: tempDir() }))
})
