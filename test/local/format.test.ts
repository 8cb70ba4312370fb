// Users have directories in this format. If a test here fails, raise the format's number; do not change the test.
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { crc32 } from 'node:zlib'
import { ClassicLevel } from 'classic-level'
import { Registry } from 'prom-client'
import { fileStream, levelTable, runApp, serdes, taskApp } from 'sidetable'
import { describe, expect, it, vi } from 'vitest'
import { tempDir } from '../support/temp.js'
import { failure, folderOf, listOf, open, rawEntries, useFakeClock } from './support.js'

const ONE = 'n\x0b\x7f\x40\0\0\0\0\0\0\0'

/** Each key, in order, with its stored text. */
const KEYS = [
  [['a\0\x01', 1, []], `asa\x01\x01\x01\x02\0${ONE}a\0\0`],
  [false, 'b0'],
  [true, 'b1'],
  [-255n, 'i\x07\x7f\x7f\x7f\x7e01'],
  [255n, 'i\x08\0\0\0\x02ff'],
  [-1, 'n\x04\0\x3f\x7f\x7f\x0f\x7f\x7f\x7f\x7f'],
  [0, 'n\x08\0\0\0\0\0\0\0\0\0'],
  [1, ONE],
  [{ b: true, a: 'x' }, 'osa\0sx\0sb\0b1\0'],
  ['é\0😀', 'sé\0😀'],
  [new Uint8Array([0, 65, 255]), 'x\x01\x01A\xff\0'],
]
const RECORDS = KEYS.map(([key], n) => [key, { n }])
const ROWS = KEYS.map(([, text], n) => [`row:t\0\x000\0${text}`, `:{"n":${n}}`])
const PLAIN = '{"generation":0,"keySerde":false,"valueSerde":false}'
const TABLE = ['table:t\0\0', PLAIN]

const commits = (number) => Object.entries({ begun: '', [`commit:${number}`]: '' })
const checkpoint = (text, rest) => JSON.stringify({ version: 1, bytes: text.length, crc: crc32(text), ...rest })

async function build(folder, entries, seal = {}) {
  mkdirSync(folder, { recursive: true })
  const level = new ClassicLevel(folder)
  await level.batch([...commits(7), ...entries].map(([key, value]) => ({ type: 'put', key, value })))
  await level.compactRange('a', 'z')
  await level.close()
  const names = readdirSync(folder).filter((name) => name.endsWith('.ldb'))
  expect(names).not.toEqual([])
  const files = Object.fromEntries(names.map((name) => [name, crc32(readFileSync(join(folder, name)))]))
  writeFileSync(join(folder, 'sidetable.json'), JSON.stringify({ format: 1, commit: 7, files, ...seal }))
}

async function openBuilt(entries, options = {}, seal = {}) {
  const stateDir = tempDir()
  await build(folderOf(stateDir), entries, seal)
  return open(levelTable, options, stateDir)
}

describe('format 1 of the state directory', () => {
  it('is read whole, with every type of key', async () => {
    const table = await openBuilt([TABLE, ...ROWS])
    expect(await listOf(table.all())).toEqual(RECORDS)
    expect(RECORDS.map(([key]) => [key, table.getSync(key)])).toEqual(RECORDS)
  })

  it('is what a new table writes', async () => {
    const stateDir = tempDir()
    const table = await open(levelTable, {}, stateDir)
    await table.putAll(RECORDS)
    await table.close()
    const seal = JSON.parse(readFileSync(join(folderOf(stateDir), 'sidetable.json'), 'utf8'))
    expect(seal).toEqual({ format: 1, commit: expect.any(Number), files: {} })
    expect(await rawEntries(folderOf(stateDir))).toEqual([...commits(seal.commit), ...ROWS, TABLE])
  })

  it('has an expiry before the value, and a character for each byte of a serde', async () => {
    useFakeClock(1_799_999_999_999)
    const entries = [
      ['table:t\0\0', '{"generation":0,"keySerde":true,"valueSerde":true}'],
      ['row:t\0\x000\0\0\0\0\xff', '1800000000000:\xc3\xa9:'],
    ]
    const table = await openBuilt(entries, { keySerde: serdes.int32, valueSerde: serdes.string })
    expect(await listOf(table.all())).toEqual([[255, 'é:']])
    vi.setSystemTime(1_800_000_000_000)
    expect(await table.get(255)).toBeUndefined()
  })

  it("has a side input's generation and progress with its table", async () => {
    const [path, loaded] = [join(tempDir(), 'side.ndjson'), '{"id":"a"}\n']
    writeFileSync(path, `${loaded}{"id":"b"}\n`)
    const sources = [{ name: `0:${path}`, checkpoint: checkpoint(loaded, { line: 2, offset: 1 }) }]
    const record = { generation: 12, keySerde: false, valueSerde: false, progress: { sources, textKeys: false } }
    const entries = [
      ['table:t\0\0', JSON.stringify(record)],
      ['row:t\0\x0012\0sa', ':"not loaded again"'],
      ['row:t\0\x0013\0sc', ':"of an unfinished rebuild"'],
    ]
    const table = await openBuilt(entries, { sideInputs: [fileStream(path, { key: 'id' })] })
    expect(Object.fromEntries(await listOf(table.all()))).toEqual({ a: 'not loaded again', b: { id: 'b' } })
  })

  it("has a job's checkpoints beside the tables of its tasks", async () => {
    const stateDir = tempDir()
    const [input, output] = ['in', 'out'].map((name) => fileStream(join(stateDir, `${name}.ndjson`)))
    writeFileSync(input.name, '1\n2\n')
    writeFileSync(output.name, '101\n"not committed"\n')
    const job = {
      tasks: 1,
      inputs: [[`0:${input.name}`, checkpoint('1\n', { line: 2, offset: 1 })]],
      outputs: [[output.name, checkpoint('101\n')]],
      ended: [],
    }
    await build(join(stateDir, 'apps', 'sum'), [
      ['job', JSON.stringify(job)],
      ['table:t\x000\0', PLAIN],
      ['row:t\x000\x000\0ssum', ':101'],
    ])
    const sums = levelTable({ name: 't' })
    const task = (context) => ({
      process: ({ value }, collector) => collector.send(output, context.table(sums).getSync('sum') + value),
    })
    const app = taskApp('sum', { inputs: [input], outputs: [output], tables: [sums], task })
    expect(await runApp(app, { stateDir, registry: new Registry() })).toMatchObject({ resumed: true, processed: 1 })
    expect(readFileSync(output.name, 'utf8')).toBe('101\n103\n')
  })

  it.each([
    ['STATE_TOO_NEW', 'has format 2', { format: 2 }],
    ['STATE_DAMAGED', 'committed writes are missing', { commit: 8 }],
  ])('is held to its seal: %s', async (code, message, seal) => {
    await expect(openBuilt([TABLE, ...ROWS], {}, seal)).rejects.toMatchObject(failure(code, message))
  })
})
