import { readdirSync } from 'node:fs'
import { gzipSync } from 'node:zlib'
import { expect, test } from 'vitest'
import { tempDir } from '../support/temp.js'
import { joining, ndjson } from './join-support.js'

const FILES = {
  'orders.csv': 'order,Zip Code\n1,00501\n2,501\n3,\n4,17\n',
  'zips.csv': 'zip,town\n17,Seventeen\n00501,Holtsville\n,Nowhere\n17,Again\n17,And again\n',
}

test('joins on text, keeps misses and order, and tells of matches and duplicates', async () => {
  const { run, cwd } = joining(FILES)
  const { code, stdout, stderr } = await run('orders.csv --table zips.csv --on zipcode=ZIP')
  expect([code, stdout]).toEqual([0, 'order,Zip Code,town\n1,00501,Holtsville\n2,501,\n3,,\n4,17,Seventeen\n'])
  expect(stderr.split('\n')).toEqual([
    'sidetable: zips.csv has 2 rows with a duplicate key, such as "17"; the first row of a key was used',
    expect.stringMatching(/^2 of 4 rows matched \(50%\), 1 had no key; [\d.]+s$/),
    '',
  ])
  expect(readdirSync(cwd)).toEqual(['orders.csv', 'zips.csv'])
})

test('takes --inner and --fields, and the format from the name of --out', async () => {
  const { run, read } = joining(FILES)
  await run('orders.csv --table zips.csv --on zipcode=zip --inner --fields TOWN,zip --out new/out.json')
  expect(JSON.parse(read('new/out.json'))).toEqual([
    { order: '1', 'Zip Code': '00501', town: 'Holtsville', zip: '00501' },
    { order: '4', 'Zip Code': '17', town: 'Seventeen', zip: '17' },
  ])
})

test('keeps apart two of --fields that differ only in case, and takes /dev/fd/1 for standard output', async () => {
  const { run } = joining({ 'in.csv': 'id\n1\n2\n', 'table.ndjson': ndjson({ id: 1, n: 'a' }, { id: 2, N: 'b' }) })
  const { stdout } = await run('in.csv --table table.ndjson --on id --fields n,N --out /dev/fd/1')
  expect(stdout).toBe('id,n,N\n1,a,\n2,,b\n')
})

test('keeps the digits of keys and of other numbers, and __proto__ as a field', async () => {
  const { run } = joining({
    'in.ndjson': '{"id":17,"p":1.10}\n{"id":9007199254740993}\n{"ID":9007199254740992}\n{"id":null}\n',
    'table.json': '[{"id":"17","__proto__":{"a":1}},{"id":9007199254740992,"n":12345678901234567890}]',
  })
  expect((await run('in.ndjson --table table.json --on id')).stdout).toBe(
    '{"id":17,"p":1.10,"__proto__":{"a":1}}\n{"id":9007199254740993}\n' +
      '{"ID":9007199254740992,"n":12345678901234567890}\n{"id":null}\n',
  )
})

test('renames a clashing field in every row, also if its new name is taken, and says so once', async () => {
  const { run } = joining({
    'in.ndjson': ndjson({ id: 1 }, { id: 1, name: 'mine', table_name: 'mine too' }),
    'table.csv': 'id,name,table_name_2\n1,theirs,kept\n',
  })
  const { stdout, stderr } = await run('in.ndjson --table table.csv --on id')
  const added = { table_name_3: 'theirs', table_name_2: 'kept' }
  expect(stdout).toBe(ndjson({ id: 1, ...added }, { id: 1, name: 'mine', table_name: 'mine too', ...added }))
  expect(stderr.match(/".*" is written as .*/g)).toEqual(['"name" is written as "table_name_3"'])
})

test('from a pipe of JSON, overwrites no field and drops none that shows late', async () => {
  const { run } = joining({ 'table.ndjson': ndjson({ id: 1, name: '=1+1', tags: ['a'], n: -5 }) })
  const input = ndjson({ id: 2 }, { id: 1 }, { id: 1, name: 'mine' })
  const [csv, json] = await Promise.all([
    run('- --table table.ndjson --on id --format csv', { input }),
    run('- --table table.ndjson --on id --fields name', { input }),
  ])
  expect(csv.stdout).toBe(`id,name,table_name,tags,n\n2,,,,\n1,,'=1+1,"[""a""]",-5\n1,mine,'=1+1,"[""a""]",-5\n`)
  expect(json.stdout).toBe(ndjson({ id: 2 }, { id: 1, name: '=1+1' }, { id: 1, name: 'mine', table_name: '=1+1' }))
})

test("reads each file in its own dialect, and writes the input's delimiter", async () => {
  const { run } = joining({ 'in.csv': Buffer.from('\ufeffOrders\r\n\r\nid;price\r\n1;-1,5\r\n', 'utf16le') })
  const input = gzipSync(Buffer.from('id\tname\n1\tZoë\n', 'latin1'))
  const { stdout } = await run('in.csv --table - --on id --table-encoding windows-1252', { input })
  expect(stdout).toBe('id;price;name\n1;-1,5;Zoë\n')
})

test('reads an array in a file named .jsonl, and gives nothing for an empty input', async () => {
  const { run } = joining({ 'in.csv': 'id\n1\n', 'empty.csv': '', 'table.jsonl': '[\n{"id":1,"a":"x"}\n]' })
  const [full, empty] = await Promise.all(['in', 'empty'].map((name) => run(`${name}.csv --table table.jsonl --on id`)))
  expect([full?.stdout, empty?.stdout, empty?.code]).toEqual(['id,a\n1,x\n', '', 0])
})

test('shows a key from each side when nothing matches', async () => {
  const { run } = joining({ 'in.csv': 'id\n501\n', 'table.csv': 'id,a\n00501,x\n' })
  expect((await run('in.csv --table table.csv --on id')).stderr).toMatch(/No row matched.*"501".*"00501"\n0 of 1 row /)
})

test('joins a table that is larger than the heap, and leaves nothing behind', async () => {
  const long = 'k'.repeat(20_000)
  const rows = Array.from(
    { length: 8000 },
    (_, id) => `{"id":${id},"text":"${String(id).padEnd(10_000, '.')}","n":${id}}\n`,
  )
  const { run } = joining({
    'in.csv': `id\n7999\n0\n${long}\n8000\n`,
    'table.ndjson': rows.join('') + ndjson({ id: long, n: -1 }, { id: 7000, n: 0 }),
  })
  const env = { NODE_OPTIONS: '--max-old-space-size=48', TMPDIR: tempDir() }
  const { stdout, stderr } = await run('in.csv --table table.ndjson --on id --fields n', { env })
  expect(stdout).toBe(`id,n\n7999,7999\n0,0\n${long},-1\n8000,\n`)
  expect(stderr).toContain('1 row with a duplicate key, such as "7000"')
  expect(readdirSync(env.TMPDIR)).toEqual([])
})

test('is quiet when its reader leaves', async () => {
  const { begin } = joining({ 'in.csv': `id\n${'1\n'.repeat(500_000)}`, 'table.csv': 'id,a\n1,x\n' })
  const { child, finished } = begin('in.csv --table table.csv --on id')
  child.stdout.once('data', () => child.stdout.destroy())
  expect(await finished).toMatchObject({ code: 0, stderr: '' })
})
