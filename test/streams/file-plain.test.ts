import { readFileSync } from 'node:fs'
import { fileStream } from 'sidetable'
import { describe, expect, it } from 'vitest'
import { recordsOf, tempFile, valuesOf, writeAll } from './support.js'

const BAD = 'a bad record'

describe('a file that is valid as its format says', () => {
  it.each([
    ['a.csv', 'tags\na;b\nc;d\n', [{ tags: 'a;b' }, { tags: 'c;d' }]],
    ['a.csv', 'sizes\nS;M\n38;40\n', [{ sizes: 'S;M' }, { sizes: '38;40' }]],
    ['a.csv', 'tags\n\na|b\nc|d\n', [{ tags: 'a|b' }, { tags: 'c|d' }]],
    ['a.csv', 'note\na\tb\n', [{ note: 'a\tb' }]],
    ['a.tsv', 'place\nOslo,Norway\nRome,1\n', [{ place: 'Oslo,Norway' }, { place: 'Rome,1' }]],
    ['a.csv', 'a,b;c\n1,2;3\n', [{ a: '1', 'b;c': '2;3' }]],
    ['a.csv', 'a\tb,c\n1\t2,3\n', [{ 'a\tb': '1\t2', c: '3' }]],
    ['a.csv', 'a,b|c\n', []],
    ['a.csv', 'sep=;\n', []],
    ['a.csv', 'ab,c\n\0x,2\n', [{ ab: '\0x', c: '2' }]],
    [
      'a.csv',
      '2020,2021\n\nlow,high\n1,2\n',
      [
        { 2020: 'low', 2021: 'high' },
        { 2020: '1', 2021: '2' },
      ],
    ],
    ['a.ndjson', '{"a":\r1}\n{"a":2}\n', [{ a: 1 }, { a: 2 }]],
  ])('is read that way: %s %j', async (name, content, values) => {
    expect(await valuesOf(fileStream(tempFile(name, content)))).toEqual(values)
  })

  it.each([
    ['name\nSmith,John\n', [BAD]],
    ['name\nSmith,John\nAnn\nDoe,Jane\n', [BAD, { name: 'Ann' }, BAD]],
    ['tags\na;b\nc;d,e\n', [{ tags: 'a;b' }, BAD]],
    ['a,b;c\n1,2;3\n4;5\n', [{ a: '1', 'b;c': '2;3' }, BAD]],
  ])('but for broken rows loses none of them: %j', async (content, expected) => {
    const records = await recordsOf(fileStream(tempFile('a.csv', content)))
    expect(records.map(({ error, value }) => (error ? BAD : value))).toEqual(expected)
  })

  it('has the key that is spelt exactly, beside one in another case', async () => {
    const records = await recordsOf(fileStream(tempFile('a.csv', 'ID, id ,Id\n1,2,3\n'), { key: 'id' }))
    expect(records).toEqual([{ offset: 0, key: '2', value: { ID: '1', id: '2', Id: '3' } }])
  })

  it('may have a key that is padded with a large constant', async () => {
    const stream = fileStream(tempFile('a.ndjson', '{"id":1}'), { key: (row) => [row.id, Number.MAX_VALUE] })
    expect(await recordsOf(stream)).toEqual([{ offset: 0, key: [1, Number.MAX_VALUE], value: { id: 1 } }])
  })

  it.each([{ key: 'id' }, { delimiter: ';' }, { headerLine: 2 }])('is read another way with %j', async (options) => {
    const path = tempFile('a.csv', 'Members\nid;name\n1;Ann\n')
    expect(await valuesOf(fileStream(path, options))).toEqual([{ id: '1', name: 'Ann' }])
  })

  it.each([
    [{ tags: 'a;b' }, 'tags\na;b\n'],
    [{ a: '1', 'b;c': '2' }, 'a,b;c\n1,2\n'],
  ])('is written without needless quotes: %j', async (value, content) => {
    const path = tempFile('a.csv')
    await writeAll(fileStream(path), [value])
    expect(readFileSync(path, 'utf8')).toBe(content)
  })
})
