import { fileStream } from 'sidetable'
import { describe, expect, it } from 'vitest'
import { batchesOf, failure, recordsOf, tempFile, valuesOf, writeAll } from './support.js'

describe('a file that is written another way', () => {
  const clean = [
    { id: '1', name: 'Ann' },
    { id: '2', name: 'Bob' },
  ]

  it.each([
    ['a.csv', 'id;name\n1;Ann\n2;Bob\n'],
    ['a.csv', '"id";"name"\r"1";"Ann"\r"2";"Bob"\r'],
    ['a.csv', 'id,name\r\r\n1,Ann\r\r\n2,Bob'],
    ['a.csv', 'id|name\n1|Ann\n2|Bob\n'],
    ['a.csv', 'id\tname\n1\tAnn\n2\tBob\n'],
    ['a.tsv', 'id,name\n1,Ann\n2,Bob\n'],
    ['a.csv', 'id,name\t\n1,Ann\n2,Bob\n'],
    ['a.csv', 'id, name\n1, "Ann"\n2,Bob\n'],
    ['a.csv', 'id ; name\n1 ; Ann\n2 ; Bob\n'],
    ['a.csv', '\ufeffsep=^\r\nid^name\r\n1^Ann\r\n2^Bob'],
    ['a.csv', 'id,name,,\n1,Ann,,\n2,Bob\n'],
    ['a.csv', 'Members\nid,name\n1,Ann\n2,Bob\n'],
    ['a.csv', 'Members,\nid,name\n1,Ann\n2,Bob\n'],
    ['a.csv', 'Members;\nid;name\n1;Ann\n2;Bob\n'],
    ['a.csv', 'Members\n\nid;name\n1;Ann\n2;Bob\n'],
    ['a.csv', 'Members, March\nid;name\n1;Ann\n2;Bob\n'],
    ['a.csv', 'Members, all, by id\nid,name\n1,Ann\n2,Bob\n'],
    ['a.csv', 'Members;;\nPrinted;2024-03-01;9:00\n;;\nid;name\n1;Ann\n2;Bob\n'],
    ['a.tsv', 'Members\rAs of March\r\rid\tname\r1\tAnn\r2\tBob'],
    ['a.ndjson', '{"id":"1","name":"Ann"}\r{"id":"2","name":"Bob"}\r'],
  ])('%s %j gives the same records as a clean one, with and without a key', async (name, content) => {
    const path = tempFile(name, content)
    expect(await valuesOf(fileStream(path))).toEqual(clean)
    expect(await valuesOf(fileStream(path, { key: 'id' }))).toEqual(clean)
  })

  it.each([
    ['id;name;price, net\n1;Ann;2,5\n', { id: '1', name: 'Ann', 'price, net': '2,5' }],
    ['name;price, net\nAnn;2,5\n', { name: 'Ann', 'price, net': '2,5' }],
    ['Members\nname,city\nAnn,Oslo\n', { name: 'Ann', city: 'Oslo' }],
    ['Members\nBy city\nname,city\nAnn,Oslo\nBob,Rome\n', { name: 'Ann', city: 'Oslo' }],
    ['id,tags\nx,a;b\ny,c,d;1\nz,e,f;2\n', { id: 'x', tags: 'a;b' }],
    ['a,b\r"1\r2","3\n4"\r', { a: '1\r2', b: '3\n4' }],
  ])('is read from %j', async (content, first) => {
    expect((await valuesOf(fileStream(tempFile('a.csv', content))))[0]).toEqual(first)
  })

  it.each([
    ['a|b;c\n1|2;3\n', 'separated by ";" or "|"; give delimiter', { delimiter: ';' }, { 'a|b': '1|2', c: '3' }],
    ['a|b;c\n1|2;3\n', 'give delimiter', { key: 'a' }, { a: '1', 'b;c': '2;3' }],
    ['x, y\na;b\nc;d\n', 'give headerLine: 1 or headerLine: 2', { headerLine: 2 }, { a: 'c', b: 'd' }],
    ['"Open\n\na\n1\n', 'a quote is never closed', { headerLine: 3 }, { a: '1' }],
  ])('%j is refused (%s) until %j settles it', async (content, message, options, first) => {
    const path = tempFile('a.csv', content)
    await expect(valuesOf(fileStream(path))).rejects.toSatisfy(failure('STREAM_FAILED', message))
    expect((await valuesOf(fileStream(path, options)))[0]).toEqual(first)
  })

  it.each([
    ['Printed,today\nid,name\n1,Ann\n', { key: 'id' }, 'if a title stands above the header, give headerLine'],
    ['a\n1\n', { headerLine: 5 }, 'line 5: headerLine names this line'],
    ['Id,ID\n1,2\n', { key: 'id' }, '"id" could be the column "Id" or "ID"'],
    ['PK\x03\x04\x14\0', {}, 'a zip archive or a workbook'],
  ])('%j with %j is refused: %s', async (content, options, message) => {
    const reading = valuesOf(fileStream(tempFile('a.csv', content), options))
    await expect(reading).rejects.toSatisfy(failure('STREAM_FAILED', message))
  })

  it('does not take rows of data for a title', async () => {
    const records = await recordsOf(fileStream(tempFile('a.csv', 'id,name\na,Ann,x\nb,Bob,y\n')))
    expect(records.map(({ error }) => error?.message)).toEqual(Array(2).fill(expect.stringContaining('headerLine')))
  })

  it('points to the format for an array in a file named as NDJSON', async () => {
    const [first] = await recordsOf(fileStream(tempFile('a.ndjson', '[\n1\n]')))
    expect(first?.error?.message).toContain('give format: "json"')
  })

  it('counts the lines of a title, and those that end in CR', async () => {
    const [, bad] = await recordsOf(fileStream(tempFile('a.csv', 'Members\r\rid,name\r1,"A\rnn"\r2\r')))
    expect(bad?.error?.message).toContain('a.csv, line 6: expected 2 columns')
  })

  it.each(['Member ID', ' MEMBERID ', 'member\u00a0id'])('finds the key under the name %j', async (name) => {
    const records = await recordsOf(fileStream(tempFile('a.csv', `${name},Name\n1,Ann\n`), { key: 'memberId' }))
    expect(records).toEqual([{ offset: 0, key: '1', value: { memberId: '1', Name: 'Ann' } }])
  })

  it.each([
    ['id', 2 ** 53 - 1],
    [(row) => String(row.id), '9007199254740991'],
    [(row) => `m-${row.id}`, 'm-9007199254740991'],
    [(row) => BigInt(row.id), 9007199254740991n],
    [(row) => ['m', { id: row.id }], ['m', { id: 2 ** 53 - 1 }]],
  ])('gives a bad record for a key that has been rounded: %s', async (key, exact) => {
    const path = tempFile(
      'a.ndjson',
      '{"id":9007199254740991}\n{"id":9007199254740993}\n{"id":-1234567890123456789012345}',
    )
    const bad = { error: { message: expect.stringContaining('too large') } }
    expect(await recordsOf(fileStream(path, { key }))).toMatchObject([{ key: exact }, bad, bad])
  })

  it('accepts a key that is text, beside the same digits as a number', async () => {
    const path = tempFile('a.ndjson', '{"id":9007199254740993,"text":"9007199254740993"}')
    expect(await recordsOf(fileStream(path, { key: (row) => row.text }))).toMatchObject([{ key: '9007199254740993' }])
  })
})

describe('what a spreadsheet leaves behind', () => {
  it.each([
    ['a.csv', ',\r\nid,name\r\n1,Ann\r\n,\r\n  \r\n2,\r\n,'],
    ['a.tsv', 'id\tname\n\t\n1\tAnn\n \t \n2\t\n\t\n'],
    ['a.csv', 'id,name,\n1,Ann,\n2,,\n'],
    ['a.csv', ' id ,name\u00a0\n1,Ann\n2,\n'],
  ])('is passed over in %s %j, also on a resume', async (name, content) => {
    const stream = fileStream(tempFile(name, content), { key: 'id' })
    const second = { offset: 1, key: '2', value: { id: '2', name: '' } }
    expect(await recordsOf(stream)).toEqual([{ offset: 0, key: '1', value: { id: '1', name: 'Ann' } }, second])
    const [batch] = await batchesOf(stream)
    expect(await recordsOf(stream, { checkpoint: batch.checkpoint(1) })).toEqual([second])
  })
})

describe('what only looks like another way', () => {
  it.each([
    ['a.csv', '"a;b"\n1;2\n', { 'a;b': '1;2' }],
    ['a.csv', 'id,a;b\n1,2\n', { id: '1', 'a;b': '2' }],
    ['a.tsv', 'id\tcity, state, country\n1\tx\n', { id: '1', 'city, state, country': 'x' }],
    ['a.csv', ',name\n0,Ann\n', { '': '0', name: 'Ann' }],
  ])('is read from %s %j', async (name, content, value) => {
    expect(await valuesOf(fileStream(tempFile(name, content)))).toEqual([value])
  })

  it.each([
    ['a.csv', { 'a;b': '1' }],
    ['a.tsv', { 'a,b': '1' }],
    ['a.csv', { a: '', b: '' }],
    ['a.tsv', { a: ' ' }],
    ['a.csv', { tags: 'a;b' }],
    ['a.csv', { 'sep=x': '1' }],
  ])('is written to %s so that it reads back: %j', async (name, value) => {
    const stream = fileStream(tempFile(name))
    await writeAll(stream, [value, value])
    expect(await valuesOf(stream)).toEqual([value, value])
  })
})
