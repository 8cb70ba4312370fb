import { linkSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { joining } from './join-support.js'

const FILES = {
  'a.csv': 'id,name\n1,Ann\n',
  'b.csv': 'id,town\n1,Oslo\n',
  'a.ndjson': '{"user":1}\n{"at":2}\n',
  'short.csv': 'id,name\n1,Ann\n2,Bo\n3\n',
  'list.ndjson': '{"id":1}\n[1]\n',
  'nested.ndjson': '{"id":{"a":1}}\n',
  'latin.csv': Buffer.from('id,name\n1,Zoë\n', 'latin1'),
  'either.txt': 'id,a;id\n1,2;3\n',
}

test.for([
  ['a.csv --table b.csv --on user', 2, 'a.csv has no field "user"; it has "id", "name"'],
  [
    'a.csv --table b.csv --on name',
    2,
    'b.csv has no field "name"; it has "id", "town"; name its key as in --on FIELD=KEY',
  ],
  ['a.ndjson --table b.csv --on id', 2, 'a.ndjson has no field "id"; it has "user", "at"'],
  ['- --table b.csv --on id', 2, 'standard input has no field "id"; it has "user", "at"'],
  ['a.csv --table a.ndjson --on id', 2, 'a.ndjson has no field "id"; it has "user", "at"; name its key'],
  ['a.csv --table b.csv --on id --fields city', 2, 'b.csv has no field "city"; it has "id", "town"'],
  ['short.csv --table b.csv --on id', 1, 'short.csv, line 4: expected 2 columns'],
  ['a.csv --table list.ndjson --on id', 1, 'list.ndjson, line 2: the record must be an object, but is an array'],
  ['nested.ndjson --table b.csv --on id', 1, 'nested.ndjson, line 1: the key "id" must be text or a number'],
  ['latin.csv --table b.csv --on id', 1, 'name it, as in --input-encoding windows-1252'],
  ['a.csv --table latin.csv --on id', 1, 'name it, as in --table-encoding windows-1252'],
  ['a.csv --table either.txt --on id', 1, 'could be separated by "," or ";"; give --table-delimiter'],
  ['a.csv --table none.csv --on id', 1, 'Cannot read none.csv: there is no such file'],
  ['a.csv --table b.csv --on id --rate 5', 2, '--rate is for a table that is an API or a database'],
  ['a.csv --table mysql://me:hunter2@127.0.0.1/db --on id', 2, 'address, but begins with mysql://'],
  ['a.csv --table redis://me:hunter/2@127.0.0.1 --on id', 2, '--table is not a valid address'],
  ['a.csv --table http://127.0.0.1/{id}?token=hunter2 --on id', 2, '--table must have {key} in its path or query'],
  ['a.csv --table {env:URL} --on id', 2, '--table needs the environment variable URL, which is not set'],
  ['a.csv --table 127.0.0.1/{key}?q=hunter2 --on id', 2, 'must begin with https:// or http://'],
  ['a.csv --table b.csv --table http://127.0.0.1/hunter2/{key} --on id', 2, '--table may be given only once'],
  ['a.csv --table b.csv --on name=town --on id', 2, '--on may be given only once'],
  ['a.csv --table b.csv --on id --out new/', 2, '--out new/ is a folder'],
  ['a.csv --table b.csv --on id --out book.xlsx', 2, '--out book.xlsx names a format that is not written'],
] as const)('refuses %s in one line', async ([flags, code, problem]) => {
  const result = await joining(FILES).run(flags, { input: FILES['a.ndjson'] })
  expect(result).toMatchObject({ code, stderr: expect.stringContaining(problem) })
  expect(result.stderr).toMatch(/^sidetable: .*\n$/)
  expect(result.stderr).not.toContain('hunter')
})

test('never writes to the input or the table, also through a link', async () => {
  const { run, read, cwd } = joining(FILES)
  symlinkSync('a.csv', join(cwd, 'soft.csv'))
  linkSync(join(cwd, 'b.csv'), join(cwd, 'hard.csv'))
  const results = await Promise.all(
    ['soft.csv', 'hard.csv'].map((out) => run(`a.csv --table b.csv --on id --out ${out}`)),
  )
  expect(results.map(({ code, stderr }) => [code, stderr])).toEqual([
    [2, 'sidetable: --out soft.csv is the input itself; write to another file\n'],
    [2, 'sidetable: --out hard.csv is the table itself; write to another file\n'],
  ])
  expect([read('a.csv'), read('b.csv')]).toEqual([FILES['a.csv'], FILES['b.csv']])
})
