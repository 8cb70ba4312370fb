import { once } from 'node:events'
import { readdirSync } from 'node:fs'
import { Registry } from 'prom-client'
import { type Key, levelTable, memoryStream, runApp, serdes, taskApp } from 'sidetable'
import { expect, onTestFinished, test, vi } from 'vitest'
import { tempDir } from '../support/temp.js'
import { storeJob, storeTable } from './state.js'
import { sidetable, start } from './support.js'

const inspect = (stateDir: string, ...flags: string[]) => sidetable(['inspect', stateDir, '--table', 't', ...flags])

async function records(stateDir: string, ...flags: string[]) {
  const { code, stdout, stderr } = await inspect(stateDir, ...flags)
  expect([code, stderr]).toEqual([0, ''])
  return stdout
    .split('\n')
    .slice(0, -1)
    .map((line) => JSON.parse(line))
}

async function tableOf(keys: Key[]) {
  const stateDir = tempDir()
  await storeTable(
    stateDir,
    { name: 't' },
    keys.map((key, index) => [key, index]),
  )
  return stateDir
}

test('tells a number from its text, and says so when a key is missed', async () => {
  const stateDir = await tableOf([1, '1', '10', 2])
  expect(await records(stateDir, '--key', '1')).toEqual([{ key: '1', value: 1 }])
  expect(await records(stateDir, '--key', '1', '--key-type', 'json')).toEqual([{ key: 1, value: 0 }])
  const missed = await inspect(stateDir, '--key', '2')
  expect(missed).toEqual({ code: 1, stdout: '', stderr: expect.stringMatching(/no record .* --key-type json\n$/) })
})

test('a printed key of any type can be asked for again', async () => {
  const key = [true, -Infinity, 2n ** 70n, new Uint8Array([0, 255]), { a: '\x9b' }, { $hex: 'not bytes' }]
  const stateDir = await tableOf([key])
  const { stdout } = await inspect(stateDir)
  const json =
    '[true,{"$number":"-Infinity"},{"$bigint":"1180591620717411303424"},{"$hex":"00ff"},{"a":"\\u009b"},{"$object":{"$hex":"not bytes"}}]'
  expect(stdout).toBe(`{"key":${json},"value":0}\n`)
  expect((await inspect(stateDir, '--key', json, '--key-type', 'json')).stdout).toBe(stdout)
})

test('prints a range in order, without its end, up to a limit', async () => {
  const stateDir = await tableOf(Array.from({ length: 200 }, (_, index) => 100 - index))
  const keys = async (...flags: string[]) =>
    (await records(stateDir, '--key-type', 'json', ...flags)).map(({ key }) => key)
  expect(await keys('--from', '-2', '--to', '2')).toEqual([-2, -1, 0, 1])
  expect(await keys('--from', '0', '--limit', '40')).toEqual([...Array(40).keys()])
})

test('goes through the partitions in order, or through one', async () => {
  const stateDir = tempDir()
  const table = levelTable({ name: 't' })
  const app = taskApp('a', {
    inputs: [memoryStream('in', [], { partitions: 12 })],
    tables: [table],
    task: (context) => ({ process() {}, onEndOfStream: () => context.table(table).put('k', context.partition) }),
  })
  await runApp(app, { stateDir, registry: new Registry() })
  expect((await records(stateDir, '--limit', '3')).map(({ partition }) => partition)).toEqual([0, 1, 2])
  expect(await records(stateDir, '--key', 'k', '--partition', '11')).toEqual([{ partition: 11, key: 'k', value: 11 }])
  expect((await inspect(stateDir, '--partition', '12')).stderr).toMatch(/no partition 12; it has 0, 1, /)
})

test("shows a serde's bytes as hex, or as text when asked, and does not guess at a key", async () => {
  const stateDir = tempDir()
  await storeTable(stateDir, { name: 't', keySerde: serdes.string, valueSerde: serdes.int32 }, [['é', -1]])
  expect(await records(stateDir, '--key', 'C3A9', '--key-type', 'hex')).toEqual([
    { keyHex: 'c3a9', valueHex: 'ffffffff' },
  ])
  const asText = await records(stateDir, '--key', 'é', '--key-type', 'text', '--bytes', 'text')
  expect(asText).toEqual([{ keyText: 'é', valueHex: 'ffffffff' }])
  expect(await inspect(stateDir, '--key', 'é')).toMatchObject({ code: 2, stderr: expect.stringContaining('keySerde') })
})

test('leaves out expired records, counts them, and says when the others expire', async () => {
  const stateDir = tempDir()
  onTestFinished(() => void vi.useRealTimers())
  vi.useFakeTimers({ toFake: ['Date'], now: 0 })
  await storeTable(stateDir, { name: 't', ttl: Date.UTC(2999, 0) }, [['live', 1]])
  await storeTable(stateDir, { name: 't', ttl: 60_000 }, [['gone', 2]])
  expect(await records(stateDir)).toEqual([{ key: 'live', value: 1, expires: '2999-01-01T00:00:00.000Z' }])
  expect((await sidetable(['inspect', stateDir])).stdout).toContain('1 record, 6 B, 1 more expired')
})

test('finds the application that has the table, and asks if several do', async () => {
  const stateDir = await storeJob('a', await storeJob('b', await tableOf(['own'])))
  expect(await records(stateDir)).toEqual([{ key: 'own', value: 0 }])
  expect(await inspect(stateDir, '--table', 'counts')).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('--app'),
  })
  expect(await records(stateDir, '--table', 'counts', '--app', 'b')).toHaveLength(2)
  expect((await inspect(stateDir, '--table', 'count')).stderr).toContain(
    'no table "count"; it has "t", "counts", "pages"',
  )
})

test.for([
  [['--key', 'a', '--key-type', 'json'], '--key is no key: it is not JSON'],
  [['--to', 'null', '--key-type', 'json'], '--to is no key: a key must be'],
  [['--from', 'abc', '--key-type', 'hex'], '--from is no key: hex must be pairs'],
  [['--limit', '-1'], 'must be a whole number'],
] as const)('refuses %j', async ([flags, problem]) => {
  expect(await inspect(await tableOf(['a']), ...flags)).toMatchObject({
    code: 2,
    stderr: expect.stringContaining(problem),
  })
})

test('is quiet when its reader leaves, and removes its copy', async () => {
  const stateDir = await tableOf(Array.from({ length: 5000 }, (_, index) => String(index).repeat(100)))
  const env = { TMPDIR: tempDir() }
  const { child, finished } = start(['inspect', stateDir, '--table', 't'], { env })
  await once(child.stdout, 'data')
  child.stdout.destroy()
  expect(await finished).toMatchObject({ code: 0, stderr: '' })
  expect(readdirSync(env.TMPDIR)).toEqual([])
})
