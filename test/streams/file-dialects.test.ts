import { gzipSync } from 'node:zlib'
import { fileStream } from 'sidetable'
import { describe, expect, it } from 'vitest'
import { batchesOf, failure, recordsOf, tempFile, valuesOf, writeAll } from './support.js'

const utf16 = (text) => Buffer.from(text, 'utf16le')

describe('a file that is written another way', () => {
  it.each([
    ['a.csv', 'separated by semicolons; convert the file', 'id;name\n1;Ann\n'],
    ['a.csv', 'separated by semicolons', '"id";"name"\n"1";"Ann"\n'],
    ['a.csv', 'separated by semicolons', 'id;name;price, net\n1;Ann;2,5\n'],
    ['a.csv', 'separated by bars', 'id|name\n1|Ann\n'],
    ['a.csv', 'separated by tabs; give format: "tsv"', 'id\tname\n1\tAnn\n'],
    ['a.tsv', 'separated by commas; give format: "csv"', 'id,name\n1,Ann\n'],
    ['a.csv', 'a space follows each separator', 'id, name\n1, Ann\n'],
    ['a.csv', 'a "sep=" line', 'sep=,\nid,name\n1,Ann\n'],
    ['a.csv', 'if a title stands above the header', 'Members,,\nid,name,city\n1,Ann,Oslo\n'],
    ['a.csv', 'found UTF-16', utf16('id,name\n1,Ann')],
    ['a.tsv', 'found UTF-16', utf16('id\tname\n1\tAnn').swap16()],
    ['a.ndjson', 'found gzip', gzipSync('1\n')],
    ['a.csv', 'found a zip archive or a workbook', 'PK\x03\x04\x14\0'],
  ])('%s is refused as a whole: %s', async (name, message, content) => {
    await expect(valuesOf(fileStream(tempFile(name, content)))).rejects.toSatisfy(failure('STREAM_FAILED', message))
  })

  it.each(['Members', 'Members,'])('gives only bad records under the title %j', async (title) => {
    const records = await recordsOf(fileStream(tempFile('a.csv', `${title}\nid,name\n1,Ann\n`)))
    expect(records.map(({ error }) => error?.message)).toEqual(Array(2).fill(expect.stringContaining('if a title')))
  })

  it('gives a bad record for a key that has been rounded', async () => {
    const path = tempFile('a.ndjson', '{"id":9007199254740991}\n{"id":9007199254740993}\n')
    const records = await recordsOf(fileStream(path, { key: 'id' }))
    expect(records).toMatchObject([{ key: 2 ** 53 - 1 }, { error: { message: expect.stringContaining('too large') } }])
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
  ])('is written to %s so that it reads back: %j', async (name, value) => {
    const stream = fileStream(tempFile(name))
    await writeAll(stream, [value, value])
    expect(await valuesOf(stream)).toEqual([value, value])
  })
})
