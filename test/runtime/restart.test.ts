import { levelTable, memoryTable, runApp, sideInput, taskApp } from 'sidetable'
import { expect, it } from 'vitest'
import { appOf, failureOf, gate, isolated, logStream, mapStore, range, settle, start, until } from './support.js'

async function offsetsOfNextRun(input, options) {
  const offsets = []
  await runApp(
    appOf(input, ({ offset }) => offsets.push(offset)),
    options,
  )
  return offsets
}

/** What a job that looks up `key` in each table finds. */
async function lookUp(key, tables, options) {
  let found
  const task = ({ table }) => {
    found = tables.map((each) => table(each).getSync(key))
    return { process() {} }
  }
  await runApp(taskApp('job', { inputs: [logStream('in')], tables, task }), options)
  return found
}

const pairs = (entries) => {
  const stream = logStream('side', entries)
  return { stream, sideInputs: [sideInput(stream, ({ value }) => [value])] }
}

it('never commits past an unfinished message, though later ones have finished', async () => {
  const options = isolated({ concurrency: 8 })
  const second = gate()
  const finished = []
  const app = appOf(logStream('in', range(5)), async ({ offset }, { coordinator }) => {
    if (offset === 2) await second
    if (offset === 4) coordinator.commit()
    finished.push(offset)
  })
  const failure = failureOf(runApp(app, options))
  await until(() => finished.length === 4)
  await settle()
  second.fail(new Error('crash'))
  await failure
  expect((await offsetsOfNextRun(logStream('in', range(5)), options)).slice(-3)).toEqual([2, 3, 4])
})

it('flushes a write that the task did not await before it commits', async () => {
  const options = isolated()
  const landing = gate()
  const { table: store, rows, calls } = mapStore('store', [], { before: () => landing })
  const seen = []
  const process = ({ offset }, { table, coordinator }) => {
    seen.push([offset, rows.has(0)])
    void table(store).put(offset, 'x')
    coordinator.commit()
  }
  const finished = runApp(appOf(logStream('in', range(2)), process, { tables: [store] }), options)
  await until(() => calls.length > 0)
  await settle()
  landing.open()
  await finished
  expect(seen).toEqual([
    [0, false],
    [1, true],
  ])
})

it.each([
  ['an outage', new Error('the store is down')],
  ['a programming error', new TypeError('the store is down')],
])('commits nothing if a write that was not awaited fails with %s', async (_, error) => {
  const options = isolated()
  const { table: store } = mapStore('store', [], { before: () => Promise.reject(error) })
  const app = appOf(logStream('in', range(3)), ({ offset }, { table }) => void table(store).put(offset, 'x'), {
    tables: [store],
  })
  await expect(runApp(app, options)).rejects.toThrow('the store is down')
  expect(await offsetsOfNextRun(logStream('in', range(3)), options)).toEqual([0, 1, 2])
})

it('begins after the last finished message when it was stopped cleanly', async () => {
  const options = isolated()
  await runApp(
    appOf(logStream('in', range(8)), ({ offset }, { coordinator }) => offset === 4 && coordinator.shutdown()),
    options,
  )
  expect(await offsetsOfNextRun(logStream('in', range(8)), options)).toEqual([5, 6, 7])
})

it('pauses reading while one key retries for ever', async () => {
  let down = true
  const before = (_, [key]) => down && key === 'bad' && Promise.reject(new Error('down'))
  const retry = { attempts: Infinity, backoff: 'fixed', delay: 1 }
  const { table: store, calls } = mapStore('store', [], { before, retry })
  const input = logStream('in', range(5000), { key: (value) => (value % 2 ? value : 'bad') })
  const app = appOf(input, ({ key }, { table }) => key === 'bad' && down && table(store).put(key, 1), {
    tables: [store],
  })
  const runner = await start(app, isolated({ concurrency: 16 }))
  await until(() => calls.length > 20)
  const given = input.given
  down = false
  expect(given).toBeLessThanOrEqual(200)
  expect(await runner.waitForFinish()).toMatchObject({ processed: 5000 })
})

it.each([
  ['memory', memoryTable],
  ['level', levelTable],
])('finds no record that a side input has deleted from a %s table, also after a restart', async (_, localTable) => {
  const options = isolated()
  const { sideInputs } = pairs([
    ['gone', 1],
    ['kept', 2],
    ['gone', null],
  ])
  const table = localTable({ name: 'table', sideInputs })
  expect(await lookUp('gone', [table], options)).toEqual([undefined])
  expect(await lookUp('gone', [table], options)).toEqual([undefined])
  expect(await lookUp('kept', [table], options)).toEqual([2])
})

it('reads a side input from its start for a new table, though another table has read it', async () => {
  const options = isolated()
  const { stream, sideInputs } = pairs([['k', 1]])
  const [first, second] = ['first', 'second'].map((name) => levelTable({ name, sideInputs }))
  await lookUp('k', [first], options)
  expect(await lookUp('k', [first, second], options)).toEqual([1, 1])
  expect(stream.starts).toEqual([0, 1, 0])
})

it('loads a side-input table in memory again in full after a restart', async () => {
  const options = isolated()
  const { stream, sideInputs } = pairs([['k', 1]])
  const table = memoryTable({ name: 'table', sideInputs })
  await lookUp('k', [table], options)
  expect(await lookUp('k', [table], options)).toEqual([1])
  expect(stream.starts).toEqual([0, 0])
})
