import { appendFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { cachingTable, fileStream, levelTable, memoryStream, memoryTable, openTable, sideInput } from 'sidetable'
import { describe, expect, it, onTestFinished } from 'vitest'
import { metric } from '../support/observe.js'
import { tempDir } from '../support/temp.js'
import { appOf, entriesOf, gate, isolated, logStream, ndjson, replaceFile, settle, start, until } from './support.js'

const keysOf = async (table) => (await entriesOf(table)).map(([key]) => key)

/** A file of keys. Loading waits at the key `slow` until the test lets it go on. */
function keyFile(keys, follow) {
  const path = join(tempDir(), 'keys.ndjson')
  const [reached, resume] = [gate(), gate()]
  writeFileSync(path, ndjson(keys))
  const side = sideInput(fileStream(path, { follow }), async ({ value }) => {
    if (value === 'slow') {
      reached.open()
      await resume
    }
    return [[value, true]]
  })
  return { path, side, reached, resume, replace: (...others) => replaceFile(path, ndjson(others)) }
}

async function opened(descriptor, options = isolated()) {
  const table = await openTable(descriptor, options)
  onTestFinished(() => table.close())
  return table
}

describe.each([
  ['memory', memoryTable],
  ['level', levelTable],
])('a %s table whose followed file is replaced', (_, localTable) => {
  it('serves the old rows until it has all the new ones, from all its side inputs, and follows on', async () => {
    const options = isolated()
    const { path, side, reached, resume, replace } = keyFile(['both', 'old'], true)
    const other = memoryStream('other', ['other'], { key: String })
    const table = await opened(localTable({ name: 'table', sideInputs: [other, side] }), options)
    replace('new', 'slow', 'both')
    await reached
    const halfway = await keysOf(table)
    resume.open()
    expect(halfway).toEqual(['both', 'old', 'other'])
    await until(() => table.getSync('new'))
    expect(await keysOf(table)).toEqual(['both', 'new', 'other', 'slow'])
    appendFileSync(path, ndjson(['later']))
    await until(() => table.getSync('later'))
    expect(await metric(options.registry, 'side_input_rebuilds_total')).toBe(1)
  })

  it("leaves no old row in a job's cache", async () => {
    const { side, replace } = keyFile(['old'], true)
    const cache = cachingTable({ source: localTable({ name: 'table', sideInputs: [side] }), ttl: Infinity })
    const input = logStream('in', [0], { live: true })
    const found = []
    const process = async (_, { table }) => found.push([...(await table(cache).getAll(['old', 'new'])).keys()].join())
    await start(appOf(input, process, { tables: [cache] }))
    await until(() => found.length > 0)
    replace('new')
    await until(() => input.push(0) ?? found.at(-1) !== 'old')
    expect([...new Set(found)]).toEqual(['old', 'new'])
  })

  it('goes out of service if the new file is damaged', async () => {
    const options = isolated()
    const { path, side } = keyFile(['old'], true)
    const table = await opened(localTable({ name: 'table', sideInputs: [side] }), options)
    replaceFile(path, '"new"\n{oops\n')
    await until(() => options.logger.lines.some(({ level }) => level === 'error'))
    await expect(table.get('old')).rejects.toMatchObject({ code: 'SIDE_INPUT_FAILED' })
  })
})

describe('a level table that is opened again', () => {
  async function keysAfterOpening(sideInputs, options) {
    const table = await openTable(levelTable({ name: 'table', sideInputs }), options)
    return keysOf(table).finally(() => table.close())
  }

  it('reads only what its file has gained', async () => {
    const options = isolated()
    const { path, side } = keyFile(['a', 'b'])
    await keysAfterOpening([side], options)
    appendFileSync(path, ndjson(['c']))
    expect(await keysAfterOpening([side], options)).toEqual(['a', 'b', 'c'])
    expect(await metric(options.registry, 'side_input_messages_total')).toBe(3)
  })

  it('keeps no row of a file that was replaced, or of a side input that was taken away', async () => {
    const options = isolated()
    const [first, second] = [keyFile(['old']), keyFile(['second'])]
    await keysAfterOpening([first.side, second.side], options)
    first.replace('new')
    expect(await keysAfterOpening([first.side, second.side], options)).toEqual(['new', 'second'])
    expect(await keysAfterOpening([first.side], options)).toEqual(['new'])
  })

  it('keeps no row of a rebuild that closing cut short', async () => {
    const options = isolated()
    const { side, reached, resume, replace } = keyFile(['old'], true)
    const table = await opened(levelTable({ name: 'table', sideInputs: [side] }), options)
    replace('half', 'slow', 'rest')
    await reached
    const closed = table.close()
    await settle()
    resume.open()
    await closed
    replace('new')
    expect(await keysAfterOpening([side], options)).toEqual(['new'])
  })
})
