import { execFile } from 'node:child_process'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { levelTable } from 'sidetable'
import { describe, expect, it } from 'vitest'
import { tempDir } from '../support/temp.js'
import { failure, folderOf, open } from './support.js'

const built = JSON.stringify(new URL('../../dist/index.js', import.meta.url))

async function outputOf(script, cwd) {
  const args = ['--input-type=module', '--eval', script]
  return (await promisify(execFile)(process.execPath, args, { cwd, timeout: 20_000 })).stdout.trim()
}

describe('a process', () => {
  it('loads classic-level and csv-parse only when each is used', async () => {
    const folder = tempDir()
    writeFileSync(join(folder, 'a.csv'), 'id\n1\n')
    writeFileSync(join(folder, 'a.ndjson'), '{"id":"1"}\n')
    // The debugger hears of every script that is compiled, whether it was imported or required.
    const script = `
      import { Session } from 'node:inspector'
      const loaded = new Set()
      const session = new Session()
      session.connect()
      session.on('Debugger.scriptParsed', ({ params }) => {
        const name = /node_modules.(classic-level|csv-parse|csv-stringify)\\b/.exec(params.url)?.[1]
        if (name) loaded.add(name)
      })
      session.post('Debugger.enable')
      const { fileStream, levelTable, memoryTable, openTable } = await import(${built})
      const filledFrom = (file) => memoryTable({ name: 'm', sideInputs: [fileStream(file, { key: 'id' })] })
      for (const table of [filledFrom('a.ndjson'), filledFrom('a.csv'), levelTable({ name: 'l' })]) {
        await (await openTable(table)).close()
        console.log(JSON.stringify([...loaded]))
      }`
    const stages = (await outputOf(script, folder)).split('\n').map((line) => JSON.parse(line))
    expect(stages).toEqual([[], ['csv-parse'], ['csv-parse', 'classic-level']])
  })

  it('is refused a state directory that another holds, even after that one tried to open it twice', async () => {
    const stateDir = tempDir()
    await open(levelTable, {}, stateDir)
    await expect(open(levelTable, {}, stateDir)).rejects.toMatchObject({ code: 'STATE_IN_USE' })
    const script = `
      import { levelTable, openTable } from ${built}
      const { code, message } = await openTable(levelTable({ name: 't' }), { stateDir: '.' }).catch((error) => error)
      console.log(JSON.stringify({ code, message }))`
    const refusal = JSON.parse(await outputOf(script, stateDir))
    expect(refusal).toEqual(failure('STATE_IN_USE', `${folderOf(stateDir)} is in use`))
  })

  it('finishes a write that nobody awaits, and exits though its tables are open and have a ttl', async () => {
    const stateDir = tempDir()
    const script = `
      import { levelTable, memoryTable, openTable } from ${built}
      for (const make of [memoryTable, levelTable]) {
        const table = await openTable(make({ name: 't', ttl: 3_600_000 }), { stateDir: '.' })
        table.put('a', 1)
      }`
    await outputOf(script, stateDir)
    expect(await (await open(levelTable, {}, stateDir)).get('a')).toBe(1)
  })
})
