import { appendFileSync, readFileSync, writeFileSync } from 'node:fs'
import { gunzipSync, gzipSync } from 'node:zlib'
import { fileStream } from 'sidetable'
import { describe, expect, it } from 'vitest'
import { failure, openWriter, recordsOf, request, tempFile, valuesOf, writeAll } from './support.js'

const le = (text: string) => Buffer.from(text, 'utf16le')
const be = (text: string) => le(text).swap16()
const bytes = (text: string) => Buffer.from(text, 'latin1')

async function valuesAndError(path: string) {
  const values: unknown[] = []
  try {
    for await (const { records } of fileStream(path).read(request())) values.push(...records.map(({ value }) => value))
  } catch (error) {
    return { values, message: (error as Error).message }
  }
  return { values }
}

describe('an encoding', () => {
  const text = '名前,id\r\n€😀,1'

  it.each([
    ['UTF-16LE with a mark', le(`\ufeff${text}`)],
    ['UTF-16BE with a mark', be(`\ufeff${text}`)],
    ['UTF-16LE', le(text)],
    ['UTF-16BE', be(text)],
    ['UTF-16 in gzip', gzipSync(le(text))],
  ])('is recognised: %s', async (_, content) => {
    expect(await valuesOf(fileStream(tempFile('a.csv', content)))).toEqual([{ 名前: '€😀', id: '1' }])
  })

  it('is taken from a byte-order mark rather than from the option', async () => {
    for (const content of [le('\ufeff"é"'), '\ufeff"é"']) {
      expect(await valuesOf(fileStream(tempFile('a.ndjson', content), { encoding: 'windows-1252' }))).toEqual(['é'])
    }
  })

  it('must be named if it could be several code pages', async () => {
    const path = tempFile('a.csv', bytes('pr\xe9nom\n\x80 \x93CAF\xc9\x94 \x9f\n'))
    await expect(valuesOf(fileStream(path))).rejects.toSatisfy(failure('STREAM_FAILED', 'encoding: "windows-1252"'))
    expect(await valuesOf(fileStream(path, { encoding: 'windows-1252' }))).toEqual([{ prénom: '€ “CAFÉ” Ÿ' }])
    expect(await valuesOf(fileStream(path, { encoding: 'windows-1250' }))).toEqual([{ prénom: '€ “CAFÉ” ź' }])
  })

  it('that changes after a megabyte is misread in neither half', async () => {
    const path = tempFile('a.ndjson', `"é"\n${`"${'x'.repeat(999)}"\n`.repeat(1100)}`)
    appendFileSync(path, bytes('"\xe9"\n'))
    const ends = async (options) => {
      const records = await recordsOf(fileStream(path, options))
      return [records[0], records.at(-1)].map((record) => record?.error?.message ?? record?.value)
    }
    expect(await ends({})).toEqual(['é', expect.stringContaining('line 1102: the record is not valid UTF-8')])
    expect(await ends({ encoding: 'windows-1252' })).toEqual([
      expect.stringContaining('line 1: the record is UTF-8'),
      'é',
    ])
  })

  it.each([
    [le('1\n"\ud83d"\n'), [1], 'line 2: the text is not valid UTF-16'],
    [le('1\n23').subarray(0, -1), [1], 'line 2: the UTF-16 text ends in the middle'],
    [bytes('\xff\xfe\0\x001\0\0\0'), [], 'UTF-32'],
  ])('that is broken or unknown stops the reading (%#)', async (content, values, message) => {
    expect(await valuesAndError(tempFile('a.ndjson', content))).toEqual({
      values,
      message: expect.stringContaining(message),
    })
  })

  it('is refused for writing, before the file is touched', async () => {
    const path = tempFile('a.csv', 'kept')
    await expect(openWriter(fileStream(path, { encoding: 'utf-16le' }))).rejects.toSatisfy(failure('INVALID_OPTION'))
    expect(readFileSync(path, 'utf8')).toBe('kept')
  })
})

describe('gzip', () => {
  const members = Buffer.concat([gzipSync('1\n2'), gzipSync(''), gzipSync('3\n')])

  it.each([
    ['a.ndjson.GZ', members],
    ['a.ndjson', members],
    ['a.jsonl.gz', Buffer.concat([members, Buffer.alloc(40_000)])],
    ['a.ndjson.gz', '1\n23\n'],
  ])('is known by its signature in %s', async (name, content) => {
    expect(await valuesOf(fileStream(tempFile(name, content)))).toEqual([1, 23])
  })

  it('fails wherever it is cut short, and gives no part of a record', async () => {
    const whole = gzipSync('1001\n2002\n3003\n')
    for (let length = 2; length < whole.length; length++) {
      const { values, message } = await valuesAndError(tempFile('a.ndjson.gz', whole.subarray(0, length)))
      expect(message).toMatch(/a\.ndjson\.gz, line \d: the gzip archive is cut short/)
      expect(values).toEqual([1001, 2002, 3003].slice(0, values.length))
    }
  })

  it.each([
    ['a wrong checksum', gzipSync('1\n').fill(7, 15, 16)],
    ['text after it', Buffer.concat([members, bytes('4\n5\n')])],
    ['a member after padding', Buffer.concat([members, Buffer.alloc(20_000), members])],
  ])('fails with %s', async (_, content) => {
    expect((await valuesAndError(tempFile('a.ndjson.gz', content))).message).toContain('the gzip archive is damaged')
  })

  it.each(['ndjson', 'json', 'csv'])('is written as %s, and is whole at each checkpoint', async (format) => {
    const [plain, packed] = [fileStream(tempFile(`a.${format}`)), fileStream(tempFile(`a.${format}.gz`))]
    const rows = [{ a: '1' }, { a: 'é'.repeat(70_000) }, { a: '3' }]
    const unpacked = () => gunzipSync(readFileSync(packed.name)).toString()
    await writeAll(packed, [])
    expect(unpacked()).toBe(format === 'json' ? '[]\n' : '')
    await writeAll(plain, rows)
    for (let sent = 0; sent <= rows.length; sent++) {
      const writer = await openWriter(packed)
      for (const row of rows.slice(0, sent)) await writer.send(row, {})
      const checkpoint = await writer.flush()
      await writer.send({ a: 'lost' }, {})
      await writer.close()
      writeFileSync(packed.name, readFileSync(packed.name).subarray(0, -3))
      await writeAll(packed, rows.slice(sent), checkpoint)
      expect(unpacked()).toBe(readFileSync(plain.name, 'utf8'))
    }
  })
})

describe('the limits', () => {
  it.each(['ndjson', 'json', 'csv'])('stop %s that would unpack to one record of 8 GiB', async (format) => {
    const bomb = Buffer.concat([gzipSync('["'), ...Array(2048).fill(gzipSync('x'.repeat(4 * 2 ** 20)))])
    expect((await valuesAndError(tempFile(`a.${format}.gz`, bomb))).message).toContain('longer than 16 MiB')
  })

  it('allow nesting up to 1,000 deep, not counting brackets in strings', async () => {
    const nested = (depth: number) => `${'['.repeat(depth)}"\\"${'{'.repeat(2000)}"${']'.repeat(depth)}\n`
    const records = await recordsOf(fileStream(tempFile('a.ndjson', nested(1000) + nested(1001))))
    const tooDeep = expect.stringContaining('line 2: the record is nested more than 1000 deep')
    expect(records.map(({ error }) => error?.message)).toEqual([undefined, tooDeep])
  })

  it('stop a row of millions of columns, but not one with as many commas between quotes', async () => {
    const path = tempFile('a.csv', `a\n"${','.repeat(200_000)}"\n${'x,'.repeat(4_000_000)}\n`)
    const { values, message } = await valuesAndError(path)
    expect(values).toHaveLength(1)
    expect(message).toContain('line 3: a row has more than 100000 columns')
  })
})
