import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { levelTable, openTable } from 'sidetable'
import { describe, expect, it } from 'vitest'
import { tempDir } from '../support/temp.js'

const descriptor = levelTable({ name: 't' })
const LOG_BLOCK = 32_768

/** The files as a kill would leave them, since they are copied while the table is open. */
async function stateAfterKill({ inTableFile, compression = true }) {
  const [source, stateDir] = [tempDir(), tempDir()]
  const open = () => openTable(descriptor, { stateDir: source, level: { compression } })
  let table = await open()
  for (let n = 0; n < 100; n++) await table.put(n, `${n} `.repeat(400))
  if (inTableFile) {
    await table.close()
    table = await open()
  }
  cpSync(source, stateDir, { recursive: true })
  await table.close()
  const folder = join(stateDir, 'tables', 't')
  const name = readdirSync(folder).find((name) => name.endsWith(inTableFile ? '.ldb' : '.log'))
  const file = join(folder, name)
  return { folder, name, file, bytes: readFileSync(file), open: () => openTable(descriptor, { stateDir }) }
}

const flipped = (bytes, at) => Buffer.from(bytes).fill(bytes[at] ^ 1, at, at + 1)
const refusal = (problem) => ({ code: 'STATE_DAMAGED', message: expect.stringContaining(problem) })

describe('a levelTable that was not closed', () => {
  it.each([
    ['first', 0],
    ['second', LOG_BLOCK],
  ])('is refused if the %s block of its log is damaged', async (_, block) => {
    const { file, bytes, open } = await stateAfterKill({ inTableFile: false })
    expect(bytes.length).toBeGreaterThan(3 * LOG_BLOCK)
    writeFileSync(file, flipped(bytes, block + 20))
    await expect(open()).rejects.toMatchObject(refusal('committed writes are missing'))
  })

  it.each([true, false])('is refused if a bit of a table file has flipped (compression %s)', async (compression) => {
    const { file, name, bytes, open } = await stateAfterKill({ inTableFile: true, compression })
    const footer = bytes.length - 48
    for (const at of [0, 100, bytes.length >> 1, footer - 20, footer - 1, footer, footer + 4]) {
      writeFileSync(file, flipped(bytes, at))
      await expect(open()).rejects.toMatchObject(refusal(`${name} has changed`))
    }
    writeFileSync(file, bytes)
    const table = await open()
    expect(table.getSync(99)).toBe('99 '.repeat(400))
    await table.close()
  })

  it('is refused if a table file is cut short', async () => {
    const { file, name, bytes, open } = await stateAfterKill({ inTableFile: true })
    writeFileSync(file, bytes.subarray(0, -1))
    await expect(open()).rejects.toMatchObject(refusal(`${name} has lost its end`))
  })

  it('opens beside table files that LevelDB had only begun', async () => {
    const { folder, open } = await stateAfterKill({ inTableFile: false })
    for (const name of ['000004.ldb', '000005.ldb', '000099.ldb']) writeFileSync(join(folder, name), 'half')
    const table = await open()
    expect(table.getSync(99)).toBe('99 '.repeat(400))
    await table.close()
  })
})
