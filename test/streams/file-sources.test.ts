import { PassThrough, Readable, Writable } from 'node:stream'
import { setImmediate } from 'node:timers/promises'
import { gzipSync } from 'node:zlib'
import fc from 'fast-check'
import { describe, expect, it } from 'vitest'
import { parseExact, toJson } from '../../src/streams/file/json-number.js'
import { matchColumn } from '../../src/streams/file/match-column.js'
import { openPipe } from '../../src/streams/file/open-pipe.js'
import { openSource } from '../../src/streams/file/open-source.js'
import { writableOutput } from '../../src/streams/file/writable-output.js'
import { failure, openWriter, recordsOf, request, tempFile, valuesOf, writeAll } from './support.js'

const byteByByte = (content) => Readable.from([...Buffer.from(content)].map((byte) => Buffer.of(byte)))

async function written(options, values: unknown[]): Promise<string> {
  const sink = new PassThrough()
  await writeAll(writableOutput('out', sink, options), values)
  return String(sink.read())
}

describe('a source of unknown format', () => {
  const table = { columns: ['b', '2'], values: [{ b: 'é', 2: '1' }] }

  it.each([
    ['{"a":1}\n{"a":2}', { format: 'ndjson', values: [{ a: 1 }, { a: 2 }] }],
    ['[1]\n[2]\n', { format: 'ndjson', values: [[1], [2]] }],
    ['\ufeff [\n{"a":1}]', { format: 'json', values: [{ a: 1 }] }],
    ['', { format: 'ndjson', values: [] }],
    ['[Report]\n\nb;2\né;1', { format: 'csv', delimiter: ';', ...table }],
    [gzipSync(Buffer.from('\ufeffb\t2\ré\t1\r', 'utf16le')), { format: 'tsv', delimiter: '\t', ...table }],
  ])('tells its shape and gives its records, as a file and as a pipe (%#)', async (content, expected) => {
    for (const source of [await openSource(tempFile('data', content)), await openPipe('in', byteByByte(content))]) {
      const { format, delimiter, columns } = source
      expect({ format, delimiter, columns, values: await valuesOf(source.stream()) }).toEqual(expected)
    }
  })

  it('takes a file named .json for NDJSON if it is, but never for CSV', async () => {
    expect(await openSource(tempFile('a.json', '{}\n{}\n'))).toMatchObject({ format: 'ndjson' })
    expect(await openSource(tempFile('a.json', 'a,b\n'))).toMatchObject({ format: 'json' })
  })

  it('finds the header by a likely column, and leaves its spelling', async () => {
    const source = await openSource(tempFile('a.csv', 'Tags\nA Name;b\nc;d\n'), { likelyColumn: 'aname' })
    const key = matchColumn('aname', source.columns ?? [])
    expect(await recordsOf(source.stream({ key }))).toEqual([{ offset: 0, key: 'c', value: { 'A Name': 'c', b: 'd' } }])
  })
})

describe('a pipe', () => {
  it('gives records as they arrive, and is released on abort', async () => {
    const [pipe, abort] = [new PassThrough(), new AbortController()]
    pipe.write('Members\n')
    setTimeout(() => pipe.write('id,name\n1,Ann\n2,B'), 30)
    const stream = (await openPipe('in', pipe)).stream()
    const batches = stream.read(request({ signal: abort.signal }))[Symbol.asyncIterator]()
    expect((await batches.next()).value).toEqual({ records: [{ offset: 0, value: { id: '1', name: 'Ann' } }] })
    setTimeout(() => pipe.write('ob\n'), 30)
    expect((await batches.next()).value).toEqual({ records: [{ offset: 1, value: { id: '2', name: 'Bob' } }] })
    setTimeout(() => abort.abort(), 30)
    expect((await batches.next()).done).toBe(true)
    expect(pipe.destroyed).toBe(true)
    await expect(valuesOf(stream)).rejects.toSatisfy(failure('STREAM_FAILED', 'only once'))
  })

  it('is read no faster than its records are taken', async () => {
    let chunks = 0
    function* endless() {
      for (; ; chunks++) yield Buffer.from('1\n'.repeat(32_768))
    }
    const source = await openPipe('in', Readable.from(endless(), { objectMode: false }), { format: 'ndjson' })
    for await (const _ of source.stream().read(request())) {
      for (let turn = 0; turn < 20; turn++) await setImmediate()
      break
    }
    expect(chunks).toSatisfy((count: number) => count > 0 && count < 5)
  })
})

describe('a writable output', () => {
  it('keeps the order of the columns, also if they look like integers', async () => {
    const options = { format: 'csv', delimiter: ';', columns: ['b', '2'] }
    expect(await written(options, [{ 2: '-5', b: '=1' }])).toBe("b;2\n'=1;-5\n")
  })

  it('pauses while the stream is stuck, and reports its failure', async () => {
    const callbacks: ((error: Error) => void)[] = []
    const stuck = new Writable({ write: (_chunk, _encoding, done) => void callbacks.push(done) })
    const writer = await openWriter(writableOutput('out', stuck, { format: 'ndjson' }))
    const pause = writer.send('x'.repeat(3_000_000), {})
    await setImmediate()
    callbacks[0]?.(Object.assign(new Error('broken pipe'), { code: 'EPIPE' }))
    await expect(pause).rejects.toMatchObject({ code: 'STREAM_FAILED', cause: { code: 'EPIPE' } })
  })
})

describe('exact numbers', () => {
  it('pass through with their digits, and are text as keys', async () => {
    const line = '{"id":12345678901234567890,"price":-1.10,"more":[1e2,"1.10",2]}\n'
    const source = await openSource(tempFile('a.ndjson', line), { exactNumbers: true })
    const [{ key, value }] = await recordsOf(source.stream({ key: 'id' }))
    expect(key).toBe('12345678901234567890')
    expect(await written({ format: 'ndjson' }, [value])).toBe(line)
    expect(await written({ format: 'csv' }, [value])).toBe(
      'id,price,more\n12345678901234567890,-1.10,"[1e2,""1.10"",2]"\n',
    )
  })

  it('keep any spelling of a number', () => {
    const number = fc.stringMatching(/^-?(0|[1-9]\d{0,22})(\.0{0,8}\d{1,18})?([eE][+-]?\d{1,3})?$/, { size: 'medium' })
    const property = fc.property(number, (text) => {
      for (const json of [text, `{"__proto__":${text}}`, `["\\"",${text}]`]) expect(toJson(parseExact(json))).toBe(json)
    })
    fc.assert(property, { seed: 5, numRuns: 2000 })
  })
})
