import { appendFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { uniform } from '../keys.js'
import { rateOf, ratio, readRate } from '../measure.js'
import { keyOf, recordOf } from '../store.js'

const ROWS = 1_000_000
const CALLERS = 256

const inThousands = function* (make) {
  for (let first = 0; first < ROWS; first += 1000) yield Array.from({ length: 1000 }, (_, index) => make(first + index))
}

async function openSidetable(folder, options) {
  const { levelTable, openTable } = await import('sidetable')
  return openTable(levelTable({ name: 'members', ...options }), { stateDir: folder })
}

async function openClassic(folder) {
  const { ClassicLevel } = await import('classic-level')
  const level = new ClassicLevel(folder, { valueEncoding: 'json' })
  await level.open()
  return level
}

async function fillClassic(level) {
  for (const operations of inThousands((id) => ({ type: 'put', key: keyOf(id), value: recordOf(id) }))) {
    await level.batch(operations)
  }
}

function emptyFolder(folder) {
  const path = join(folder, 'scratch')
  rmSync(path, { recursive: true, force: true })
  return path
}

async function checkRows(table) {
  for (let id = 0; id < ROWS; id += 999) {
    if ((await table.get(keyOf(id)))?.name !== recordOf(id).name) throw new Error(`row ${id} is wrong`)
  }
  await table.close()
}

async function reads(table) {
  const keys = Array.from({ length: ROWS }, (_, id) => keyOf(id))
  const rate = await readRate({ get: (key) => table.get(key), keys, ids: uniform(ROWS), callers: 1 })
  await table.close()
  return rate
}

export const levelReads = {
  title: 'levelTable over 1 million rows: uniform reads, awaited one at a time',
  async prepare({ folder }) {
    const [ours, theirs] = [await openSidetable(join(folder, 'ours')), await openClassic(join(folder, 'theirs'))]
    for (const entries of inThousands((id) => [keyOf(id), recordOf(id)])) await ours.putAll(entries)
    await fillClassic(theirs)
    await Promise.all([ours.close(), theirs.close()])
  },
  contestants: {
    sidetable: async ({ folder }) => reads(await openSidetable(join(folder, 'ours'))),
    'classic-level get': async ({ folder }) => reads(await openClassic(join(folder, 'theirs'))),
  },
  compare: (results) => [ratio(results, 5)],
}

async function writes(table) {
  let next = 0
  async function caller() {
    for (let id = next++; id < ROWS; id = next++) await table.put(keyOf(id), recordOf(id))
  }
  const rate = await rateOf(ROWS, () => Promise.all(Array.from({ length: CALLERS }, caller)))
  await checkRows(table)
  return rate
}

export const levelWrites = {
  title: 'levelTable: 1 million puts from 256 callers',
  maxRounds: 3,
  contestants: {
    sidetable: async ({ folder }) => writes(await openSidetable(emptyFolder(folder))),
    'classic-level put': async ({ folder }) => writes(await openClassic(emptyFolder(folder))),
  },
  compare: (results) => [ratio(results, 3)],
}

export const bootstrap = {
  title: 'A side input of 1 million rows, from NDJSON into LevelDB',
  maxRounds: 3,
  prepare({ folder }) {
    const file = join(folder, 'members.ndjson')
    writeFileSync(file, '')
    for (const lines of inThousands((id) => `${JSON.stringify(recordOf(id))}\n`)) appendFileSync(file, lines.join(''))
  },
  contestants: {
    async sidetable({ folder }) {
      const { fileStream } = await import('sidetable')
      const sideInputs = [fileStream(join(folder, 'members.ndjson'), { key: ({ id }) => keyOf(id) })]
      const path = emptyFolder(folder)
      let table
      const rate = await rateOf(ROWS, async () => {
        table = await openSidetable(path, { sideInputs })
      })
      await checkRows(table)
      return rate
    },
    async 'classic-level batches, no file'({ folder }) {
      const level = await openClassic(emptyFolder(folder))
      const rate = await rateOf(ROWS, () => fillClassic(level))
      await checkRows(level)
      return rate
    },
  },
  compare: (results) => [ratio(results, 0.5)],
}
