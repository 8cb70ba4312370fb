import { dirname } from 'node:path'
import { pathToFileURL } from 'node:url'
import { fileStream } from 'sidetable'
import { describe, expect, it } from 'vitest'
import { batchesOf, failure, recordsOf, request, tempFile, thrownBy, valuesOf } from './support.js'

const MIB = 2 ** 20
const NOT_UTF8 = 'the record is not valid UTF-8; if the file is in a code page, name it, as in encoding: "windows-1252"'

describe('the fileStream descriptor', () => {
  it('is named by its normalised path, also when given a URL', () => {
    expect(fileStream('./data/../a.NDJSON')).toMatchObject({ name: 'a.NDJSON', resumable: true })
    const path = tempFile('a b.csv')
    expect(fileStream(pathToFileURL(path)).name).toBe(path)
    expect(fileStream(pathToFileURL(path).href).name).toBe(path)
  })

  it('is text only for CSV and TSV without parse', () => {
    const streams = [
      fileStream('a.csv'),
      fileStream('a.tsv'),
      fileStream('a.csv', { parse: String }),
      fileStream('a.json'),
    ]
    expect(streams.map(({ textOnly }) => textOnly)).toEqual([true, true, false, false])
  })

  it.each([
    ['format must be given', () => fileStream('a.txt')],
    ['format must be', () => fileStream('a.txt', { format: 'xml' as never })],
    ['unknown option keys', () => fileStream('a.csv', { keys: 'id' } as never)],
    ['not a JSON array', () => fileStream('a.json', { follow: true })],
    ['columns is for csv', () => fileStream('a.ndjson', { columns: ['a'] })],
    ['delimiter is for csv', () => fileStream('a.json.gz', { delimiter: ';' })],
    ['headerLine is for csv', () => fileStream('a.ndjson', { headerLine: 2 })],
    ['headerLine must be', () => fileStream('a.csv', { headerLine: 0 })],
    ['other than a quote', () => fileStream('a.csv', { delimiter: '"' })],
    ['"windows-1252"', () => fileStream('a.csv', { encoding: 'ansi' as never })],
    ['all different', () => fileStream('a.csv', { columns: ['a', 'a'] })],
    ['one or more', () => fileStream('a.csv', { columns: [] })],
    ['not async', () => fileStream('a.csv', { parse: async (row) => row })],
    ['no local file', () => fileStream(new URL('memory://host/a.csv'))],
    ['the path must be', () => fileStream(undefined as never)],
  ])('refuses misuse: %s', (message, make) => {
    expect(thrownBy(make)).toSatisfy(failure('INVALID_OPTION', message))
  })
})

describe('reading a file', () => {
  it.each([
    ['a.ndjson', '{"id":"1","t":"é\\r\\n\\"x"}\n{"id":"2","t":""}\n'],
    ['a.jsonl', '\ufeff\r\n{"id":"1","t":"é\\r\\n\\"x"}\r\n \t\r\n{"id":"2","t":""}'],
    ['a.json', '\ufeff [\r\n {"id":"1","t":"é\\r\\n\\"x"} ,\n{"id":"2",\n"t":""}\n]\n'],
    ['a.csv', '\ufeff"id",t\r\n\r\n1,"é\r\n""x"\r\n\n2,'],
    ['a.tsv', '\nid\tt\n1\t"é\r\n""x"\n"2"\t""\n\n'],
  ])('gets the same records from %s however it was saved', async (name, content) => {
    expect(await recordsOf(fileStream(tempFile(name, content), { key: 'id' }))).toEqual([
      { offset: 0, key: '1', value: { id: '1', t: 'é\r\n"x' } },
      { offset: 1, key: '2', value: { id: '2', t: '' } },
    ])
  })

  it.each([
    ['a.ndjson', ''],
    ['a.ndjson', '\ufeff'],
    ['a.json', ''],
    ['a.json', ' [ ]\n'],
    ['a.csv', ''],
    ['a.csv', 'id,t'],
  ])('finds no records in %s holding %j', async (name, content) => {
    expect(await recordsOf(fileStream(tempFile(name, content), { key: 'id' }))).toEqual([])
  })

  it('lets format overrule the extension, and gives a null record no key', async () => {
    const stream = fileStream(tempFile('a.json', 'null\n{"id":1}'), { format: 'ndjson', key: (row) => row.id })
    expect(await recordsOf(stream)).toEqual([
      { offset: 0, key: undefined, value: null },
      { offset: 1, key: 1, value: { id: 1 } },
    ])
  })

  it('takes the key from the parsed record', async () => {
    const stream = fileStream(tempFile('a.csv', 'ID\n007\n'), { parse: (row) => ({ id: Number(row.ID) }), key: 'id' })
    expect(await recordsOf(stream)).toEqual([{ offset: 0, key: 7, value: { id: 7 } }])
  })

  it('keeps a quote inside an unquoted field as text', async () => {
    const values = await valuesOf(fileStream(tempFile('a.tsv', 'name\n5" nail\n"Big" bolt\nnut\n')))
    expect(values).toEqual([{ name: '5" nail' }, { name: '"Big" bolt' }, { name: 'nut' }])
  })

  it('keeps a __proto__ column as an ordinary field', async () => {
    const [value] = await valuesOf(fileStream(tempFile('a.csv', '__proto__,b\nx,y\n')))
    expect(JSON.stringify(value)).toBe('{"__proto__":"x","b":"y"}')
    expect(Object.getPrototypeOf(value)).toBe(Object.prototype)
  })

  it('reads an array on one long line bit by bit, estimating what is left', async () => {
    const values = Array.from({ length: 20_000 }, (_, n) => ({ n: 100_000 + n, text: '],\\"{' }))
    const batches = await batchesOf(fileStream(tempFile('a.json', JSON.stringify(values))))
    expect(batches.flatMap(({ records }) => records.map(({ value }) => value))).toEqual(values)
    expect(batches.length).toBeGreaterThan(5)
    expect((batches[0]?.lag ?? 0) + (batches[0]?.records.length ?? 0)).toBeCloseTo(20_000, -2)
    expect(batches.at(-1)?.lag).toBe(0)
  })

  it('reads a record as long as the limit', async () => {
    const [long, short] = await valuesOf(fileStream(tempFile('a.ndjson', `"${'x'.repeat(16 * MIB - 2)}"\r\n1`)))
    expect([(long as string).length, short]).toEqual([16 * MIB - 2, 1])
  })

  it('stops when aborted', async () => {
    const abort = new AbortController()
    let batches = 0
    for await (const _ of fileStream(tempFile('a.ndjson', '1\n'.repeat(100_000))).read(
      request({ signal: abort.signal }),
    )) {
      batches++
      abort.abort()
    }
    expect(batches).toBe(1)
  })
})

describe('a bad record', () => {
  it.each([
    ['a.ndjson', '1\n\nsecret\n2\n', 'secret', 'line 3: the record is not valid JSON'],
    ['a.json', '[1,\n\n{secret},2]', '{secret}', 'line 3: the record is not valid JSON'],
    ['a.json', '[1,,2]', '', 'line 1: the record is not valid JSON'],
    ['a.ndjson', '1\n"secret\xff"\n2', '"secret\ufffd"', `line 2: ${NOT_UTF8}`],
    ['a.csv', 'a\n1\nsecret\xff\n2', 'secret\ufffd', `line 3: ${NOT_UTF8}`],
    ['a.csv', 'a,b\n"1\n",2\nsecret\n3,4', 'secret', 'line 4: expected 2 columns, as in the header, but found 1'],
  ])('in %s %j is named, not quoted, and passed over', async (name, content, raw, message) => {
    const path = tempFile(name, Buffer.from(content, 'latin1'))
    const records = await recordsOf(fileStream(path))
    expect(records.map(({ error }) => error?.message)).toEqual([undefined, `${path}, ${message}`, undefined])
    expect(records[1]).toMatchObject({ offset: 1, value: raw, error: { code: 'BAD_RECORD', cause: expect.any(Error) } })
  })

  it.each(['parse', 'key'])('comes of a %s function that throws', async (option) => {
    const cause = new Error('secret is wrong')
    const refuse = (value: unknown) => {
      if (value === 'secret') throw cause
      return value
    }
    const path = tempFile('a.ndjson', `${'1\n'.repeat(50_000)}"secret"\n2\n`)
    const records = await recordsOf(fileStream(path, { [option]: refuse }))
    const message = `${path}, line 50001: the ${option} function threw`
    expect(records.slice(-2)).toMatchObject([{ value: '"secret"', error: { message, cause } }, { value: 2 }])
  })
})

describe('a file that cannot be read', () => {
  it.each([
    ['a.csv', 'a,b\n1,2\n3,"open\n5,6\n', 1, 'line 3: a quote is never closed'],
    ['a.csv', 'a,b\n1,2\n3,"open\n5,"next"\n', 1, 'line 3: a quote is never closed'],
    ['a.csv', 'a,b,a\n1,2,3\n', 0, 'line 1: the header names the column "a" twice'],
    ['a.csv', '\nb,c\n', 0, 'line 2: the key "a" is not among the columns "b", "c"'],
    ['a.json', '[1,\n2,\n{"a":', 2, 'line 3: the file ends before the array does'],
    ['a.json', '[1,2', 1, 'line 1: the file ends before the array does'],
    ['a.json', '[1,\n"open,\n"next"]', 1, 'line 2: a string is never closed'],
    ['a.json', '[1,2},3]', 1, 'line 1: a closing brace matches nothing'],
    ['a.json', '[1]\n[2]', 1, 'line 2: text follows the array'],
    ['a.json', '{"a":1}\n', 0, 'line 1: expected a JSON array'],
  ])('%s %j gives the records before the damage, then fails', async (name, content, before, message) => {
    const path = tempFile(name, Buffer.from(content, 'latin1'))
    let count = 0
    const reading = async () => {
      for await (const { records } of fileStream(path, { key: 'a' }).read(request())) count += records.length
    }
    await expect(reading()).rejects.toSatisfy(failure('STREAM_FAILED', `${path}, ${message}`))
    expect(count).toBe(before)
  })

  it.each([
    ['a.ndjson', '1\n"'],
    ['a.csv', 'a\n"'],
    ['a.json', '[1,\n"'],
  ])('%s is refused at a record beyond the limit', async (name, beginning) => {
    const stream = fileStream(tempFile(name, beginning + 'x'.repeat(17 * MIB)))
    await expect(valuesOf(stream)).rejects.toSatisfy(failure('STREAM_FAILED', 'line 2: a record is longer than 16 MiB'))
  })

  it('is named with the cause if it is missing or a folder', async () => {
    const missing = tempFile('a.csv')
    for (const [path, code] of [
      [missing, 'ENOENT'],
      [dirname(missing), 'EISDIR'],
    ] as const) {
      const expected = { code: 'STREAM_FAILED', message: expect.stringContaining(path), cause: { code } }
      await expect(valuesOf(fileStream(path, { format: 'csv' }))).rejects.toMatchObject(expected)
    }
  })
})
