import {
  cachingTable,
  createRunner,
  hybridTable,
  levelTable,
  memoryStream,
  memoryTable,
  openTable,
  runApp,
  sideInput,
  taskApp,
} from 'sidetable'
import { describe, expect, it, onTestFinished } from 'vitest'
import { metric } from '../support/observe.js'
import { appOf, entriesOf, gate, isolated, logStream, mapStore, range, settle, start, until } from './support.js'

const rows = (...ids) => ids.map((id) => ({ id }))
const liveSide = (values = []) => logStream('side', values, { key: ({ id }) => id, live: true })

async function opened(descriptor, options = isolated()) {
  const table = await openTable(descriptor, options)
  onTestFinished(() => table.close())
  return table
}

/** A running job with no messages, and its instance of the table. */
async function jobWith(descriptor, options = isolated()) {
  let table
  const task = (context) => {
    table = context.table(descriptor)
    return { process() {} }
  }
  const inputs = [logStream('in', [], { live: true })]
  const runner = await start(taskApp('job', { inputs, tables: [descriptor], task }), options)
  return { runner, table }
}

describe.each([
  ['memory', memoryTable],
  ['level', levelTable],
])('a %s table with side inputs', (_, localTable) => {
  const tableOf = (...sideInputs) => localTable({ name: 'table', sideInputs })

  it('catches up before the first message, also behind a cache', async () => {
    const slow = gate()
    const source = tableOf(sideInput(memoryStream('side', ['k']), ({ value }) => slow.then(() => [[value, 'found']])))
    const cache = cachingTable({ source, ttl: Infinity })
    const found = []
    const process = async (_, { table }) => found.push(await table(cache).get('k'))
    const options = isolated()
    const finished = runApp(appOf(memoryStream('in', [1]), process, { tables: [cache] }), options)
    await until(() => metric(options.registry, 'side_input_loading'))
    await settle()
    slow.open()
    await finished
    expect(found).toEqual(['found'])
  })

  it('lets a processor write many entries or none, and read what it has written', async () => {
    const processor = ({ value }, table) => value?.map((word) => [word, (table.getSync(word) ?? 0) + 1])
    const table = await opened(tableOf(sideInput(memoryStream('side', [['a', 'b'], null, ['a']]), processor)))
    expect(Object.fromEntries(await entriesOf(table))).toEqual({ a: 2, b: 1 })
  })

  it('applies its side inputs in the order given', async () => {
    const slow = sideInput(memoryStream('slow', [1]), () => settle().then(() => [['k', 'first']]))
    const table = await opened(tableOf(slow, memoryStream('quick', ['second'], { key: () => 'k' })))
    expect(table.getSync('k')).toBe('second')
  })

  it('refuses writes', async () => {
    const { table } = await jobWith(tableOf(liveSide()))
    await expect(table.delete('k')).rejects.toMatchObject({ code: 'UNSUPPORTED' })
  })

  it.each([
    ['in a job', async (descriptor) => (await jobWith(descriptor)).table],
    ['on its own', opened],
  ])('follows %s, and a cache over it does too', async (_, open) => {
    const side = liveSide([{ id: 'k', version: 1 }])
    const cache = await open(cachingTable({ source: tableOf(side), ttl: Infinity }))
    expect(await cache.getAll(['k', 'new'])).toEqual(new Map([['k', { id: 'k', version: 1 }]]))
    side.push({ id: 'k', version: 2 }, { id: 'new' })
    await until(() => cache.get('new'))
    expect(await cache.get('k')).toMatchObject({ version: 2 })
  })

  it.each([
    ['a record without a key', memoryStream('side', [1]), 'offset 0: the record has no key'],
    ['a processor that throws', sideInput(memoryStream('side', [1]), () => Promise.reject('no')), 'offset 0: no'],
    ['a processor that gives one bare entry', sideInput(memoryStream('side', [1]), () => ['key', 'value']), 'offset 0'],
  ])('keeps a job from starting on %s', async (_, side, text) => {
    const app = appOf(memoryStream('in', [1]), () => {}, { tables: [tableOf(side)] })
    const failure = { code: 'SIDE_INPUT_FAILED', table: 'table', message: expect.stringContaining(text) }
    await expect(createRunner(app, isolated({ deadLetters: memoryStream('dead') })).run()).rejects.toMatchObject(
      failure,
    )
    await expect(openTable(tableOf(side), isolated())).rejects.toMatchObject(failure)
  })

  it('stops a running job when its side input fails', async () => {
    const side = liveSide()
    const { runner } = await jobWith(tableOf(side))
    side.fail(new Error('gone'))
    await expect(runner.waitForFinish()).rejects.toMatchObject({ code: 'SIDE_INPUT_FAILED' })
  })

  it('goes out of service on its own when its side input fails, with any cache over it', async () => {
    const options = isolated()
    const side = liveSide(rows('k'))
    const cache = await opened(cachingTable({ source: tableOf(side), ttl: Infinity, staleIfError: 60_000 }), options)
    await cache.get('k')
    side.fail(new Error('gone'))
    await until(() => options.logger.lines.some(({ level }) => level === 'error'))
    await expect(cache.get('k')).rejects.toMatchObject({ code: 'SIDE_INPUT_FAILED' })
  })

  it('lets a job be stopped while it is catching up', async () => {
    const side = { ...liveSide(), read: () => ({ [Symbol.asyncIterator]: () => ({ next: gate }) }) }
    const options = isolated()
    const runner = createRunner(
      appOf(memoryStream('in', [1]), () => {}, { tables: [tableOf(side)] }),
      options,
    )
    const started = runner.run()
    await until(() => metric(options.registry, 'side_input_loading'))
    await Promise.all([runner.stop(), started])
    expect(await runner.waitForFinish()).toMatchObject({ processed: 0 })
  })

  it.each([
    { tasks: 3, partitions: 3, broadcast: false, shared: false },
    { tasks: 3, partitions: 2, broadcast: true, shared: true },
    { tasks: 3, partitions: 1, broadcast: false, shared: true },
    { tasks: 1, partitions: 3, broadcast: false, shared: true },
  ])(
    'is loaded once, and holds the keys that each task needs: %o',
    async ({ tasks, partitions, broadcast, shared }) => {
      const options = isolated()
      const keyed = (name, partitions) => memoryStream(name, rows(...range(30)), { key: 'id', partitions })
      const descriptor = localTable({ name: 'table', sideInputs: [keyed('side', partitions)], broadcast })
      let checked = 0
      const task = async ({ table }) => {
        const held = (await entriesOf(table(descriptor))).map(([key]) => key)
        const own = []
        return {
          process: ({ key }) => own.push(key),
          onEndOfStream() {
            expect(held).toEqual(shared ? range(30) : own)
            checked++
          },
        }
      }
      await runApp(taskApp('job', { inputs: [keyed('in', tasks)], tables: [descriptor], task }), options)
      expect(checked).toBe(tasks)
      expect(await metric(options.registry, 'side_input_messages_total')).toBe(30)
    },
  )
})

it('applies each message of a side input to a level table once, though a processor failed in between', async () => {
  const options = isolated()
  const open = (failsAt) => {
    const processor = ({ value }, table) =>
      value === failsAt ? Promise.reject(new Error('no')) : [['sum', (table.getSync('sum') ?? 0) + value]]
    return opened(
      levelTable({ name: 'table', sideInputs: [sideInput(logStream('side', [1, 2, 4, 8]), processor)] }),
      options,
    )
  }
  await expect(open(4)).rejects.toThrow('offset 2')
  expect((await open()).getSync('sum')).toBe(15)
})

describe('a hybrid table in a job', () => {
  function hybrid() {
    const loaded = gate()
    const side = sideInput(memoryStream('side', ['k']), ({ value }) => loaded.then(() => [[value, 'local']]))
    const { table: remote } = mapStore('remote', [['k', 'remote']])
    return { loaded, descriptor: hybridTable({ local: levelTable({ name: 'local', sideInputs: [side] }), remote }) }
  }

  it('starts at once on the remote table, and moves to the local one', async () => {
    const { loaded, descriptor } = hybrid()
    const { table } = await jobWith(descriptor)
    const first = await table.get('k')
    loaded.open()
    expect(first).toBe('remote')
    await until(async () => (await table.get('k')) === 'local')
  })

  it('stops the job if the local table cannot be loaded', async () => {
    const { loaded, descriptor } = hybrid()
    const { runner } = await jobWith(descriptor)
    // The side input may not have come to wait for it yet.
    loaded.catch(() => {})
    await settle()
    loaded.fail(new Error('no'))
    await expect(runner.waitForFinish()).rejects.toMatchObject({ code: 'SIDE_INPUT_FAILED' })
  })

  it('lets the job end before the local table has caught up', async () => {
    const side = { name: 'side', read: () => ({ [Symbol.asyncIterator]: () => ({ next: gate }) }) }
    const local = levelTable({ name: 'local', sideInputs: [side] })
    const descriptor = hybridTable({ local, remote: mapStore('remote').table })
    const app = appOf(memoryStream('in', [1]), (_, { table }) => table(descriptor).get('k'), { tables: [descriptor] })
    expect(await runApp(app, isolated())).toMatchObject({ processed: 1 })
  })
})
