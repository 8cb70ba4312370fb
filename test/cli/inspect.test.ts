import { readdirSync, rmSync, truncateSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { ClassicLevel } from 'classic-level'
import { Registry } from 'prom-client'
import { levelTable, openTable } from 'sidetable'
import { expect, test } from 'vitest'
import { tempDir } from '../support/temp.js'
import { snapshotOf, storeJob, storeTable } from './state.js'
import { folderWith, sidetable } from './support.js'

test('shows offsets, tables and side inputs, and touches no file', async () => {
  const stateDir = await storeJob()
  await storeTable(stateDir, { name: 'own' }, [['a', 1]])
  const before = snapshotOf(stateDir)
  const env = { TMPDIR: tempDir() }
  const { code, stdout, stderr } = await sidetable(['inspect', '.'], { cwd: stateDir, env })
  expect(stdout.replace(/ \/\S*\//g, ' ').replace(/[\d.]+ k?B in /g, 'SIZE in ')).toBe(
    `Application Count views: 1 task, SIZE in apps/%43ount%20views
  input views.ndjson, partition 0: offset 3, line 4, 15 B read
  output out.ndjson: 6 B written
  table counts, partition 0: 2 records, 20 B
  table pages: 1 record, 27 B
    side input pages.csv, partition 0: offset 1, line 3, 15 B read

Table own: SIZE in tables/own
  table own: 1 record, 3 B
`,
  )
  expect([code, stderr]).toEqual([0, ''])
  expect(snapshotOf(stateDir)).toEqual(before)
  expect(readdirSync(env.TMPDIR)).toEqual([])
})

test('gives the overview of one application as JSON', async () => {
  const stateDir = await storeJob('a', await storeJob('b'))
  const { stdout } = await sidetable(['inspect', stateDir, '--json', '--app', 'b'])
  expect(JSON.parse(stdout)).toMatchObject([
    {
      kind: 'application',
      name: 'b',
      tasks: 1,
      inputs: [{ partition: 0, checkpoint: { offset: 3 } }],
      outputs: [{ checkpoint: { bytes: 6 } }],
      tables: [
        { name: 'counts', partition: 0, records: 2, expired: 0, keySerde: false, sideInputs: [] },
        { name: 'pages', records: 1, sideInputs: [{ checkpoint: { offset: 1 } }] },
      ],
    },
  ])
})

test('passes over unknown keys and old generations, and shows unknown checkpoints as they are', async () => {
  const stateDir = await storeJob('a')
  const level = new ClassicLevel(join(stateDir, 'apps/a'))
  const inputs = [
    ['0:topic', '{"offset":9007199254740993}'],
    ['1:topic', '{"at":5}'],
    ['2:topic', '\x1b[2J17'],
  ]
  await level.put('job', JSON.stringify({ tasks: 3, inputs, outputs: [], more: true }))
  for (const key of ['kafka:a', 'table:other', ['row:counts', 0, 7, 'sold'].join('\0')]) await level.put(key, 'x')
  await level.close()
  const { code, stdout } = await sidetable(['inspect', join(stateDir, 'apps/a')])
  expect(stdout.split('\n').slice(1, 5)).toEqual([
    '  input topic, partition 0: {"offset":9007199254740993}',
    '  input topic, partition 1: {"at":5}',
    '  input topic, partition 2: \\u001b[2J17',
    '  table counts, partition 0: 2 records, 20 B',
  ])
  expect(code).toBe(0)
})

test('says that a folder is in use, shows the others, and leaves its user alone', async () => {
  const stateDir = await storeJob('a')
  const table = await openTable(levelTable({ name: 'busy' }), { stateDir, registry: new Registry() })
  const { code, stdout, stderr } = await sidetable(['inspect', '.'], { cwd: stateDir })
  await table.put('still', 'working')
  await table.close()
  expect(stderr).toBe('sidetable: The state directory tables/busy is in use by another table, job or process\n')
  expect([code, stdout]).toEqual([1, expect.stringContaining('Application a')])
})

const logOf = (folder: string) => join(folder, readdirSync(folder).find((name) => name.endsWith('.log')) ?? '')

test.for<[string, (folder: string) => void]>([
  ['is damaged: committed writes are missing', (folder) => truncateSync(logOf(folder), 10)],
  ['is damaged: sidetable.json is missing', (folder) => rmSync(join(folder, 'sidetable.json'))],
  ['has format 99', (folder) => writeFileSync(join(folder, 'sidetable.json'), '{"format":99}')],
])('says that a folder %s, and leaves it so', async ([problem, harm]) => {
  const stateDir = await storeJob('a')
  harm(join(stateDir, 'apps/a'))
  const before = snapshotOf(stateDir)
  const { code, stderr } = await sidetable(['inspect', '.'], { cwd: stateDir })
  expect([code, stderr]).toEqual([1, expect.stringContaining(`The state directory apps/a ${problem}`)])
  expect(snapshotOf(stateDir)).toEqual(before)
})

test.for([
  ['absent', 'The state directory absent does not exist'],
  ['notes.txt', 'The state directory notes.txt is a file'],
  ['.', '. holds no state'],
] as const)('says what is wrong with %s, and creates nothing', async ([path, problem]) => {
  const cwd = folderWith({ 'notes.txt': '' })
  const { code, stderr } = await sidetable(['inspect', path], { cwd })
  expect([code, stderr]).toEqual([1, expect.stringContaining(problem)])
  expect(readdirSync(cwd)).toEqual(['notes.txt'])
})
