import { appendFileSync, readFileSync, writeFileSync } from 'node:fs'
import { gzipSync } from 'node:zlib'
import { stringify } from 'csv-stringify/sync'
import fc from 'fast-check'
import iconv from 'iconv-lite'
import { fileStream } from 'sidetable'
import { describe, expect, it } from 'vitest'
import { batchesOf, checkpointAfter, failure, openWriter, recordsOf, tempFile, valuesOf, writeAll } from './support.js'

const ways = fc.record({
  encoding: fc.constantFrom('utf-8', 'utf-16le', 'utf-16be', 'windows-1252'),
  mark: fc.boolean(),
  members: fc.constantFrom(0, 0, 1, 3),
  newline: fc.constantFrom('\n', '\r\n', '\r'),
  delimiter: fc.constantFrom(',', ';', '\t'),
  title: fc.constantFrom('', 'Members\n', 'Members\n\n'),
  cut: fc.boolean(),
})

function textOf(format: string, rows: object[], { newline, delimiter, title }) {
  if (format === 'ndjson') return rows.map((row) => JSON.stringify(row) + newline).join('')
  if (format === 'json') return `${JSON.stringify(rows, null, 1)}\n`.replaceAll('\n', newline)
  const table = stringify(rows, { header: true, delimiter, record_delimiter: newline, quoted_match: /[\r\n]/ })
  return title.replaceAll('\n', newline) + table
}

function save(format: string, rows: object[], way): Buffer {
  const text = textOf(format, rows, way)
  const addBOM = way.mark && way.encoding !== 'windows-1252'
  const bytes = iconv.encode(way.cut ? text.slice(0, -way.newline.length) : text, way.encoding, { addBOM })
  const step = Math.ceil(bytes.length / way.members)
  const members = Array.from({ length: way.members }, (_, at) => gzipSync(bytes.subarray(at * step, (at + 1) * step)))
  return way.members === 0 ? bytes : Buffer.concat(members)
}

describe.each(['ndjson', 'json', 'csv'])('resuming %s, however it was saved', (format) => {
  const text = fc.string({ unit: fc.constantFrom(...'a,;"\\\n\r\t] é€😀'), maxLength: 6 })
  // The edge of a block or chunk falls in the rows after the first, in one-byte and in two-byte encodings.
  const padding = fc.oneof(
    fc.constant(0),
    fc.integer({ min: 32_700, max: 32_768 }),
    fc.integer({ min: 65_450, max: 65_536 }),
  )

  it('goes on from every record, reads on when the file grows, and refuses another file', async () => {
    const path = tempFile(`a.${format}`)
    const property = fc.asyncProperty(fc.array(text, { maxLength: 4 }), padding, ways, async (texts, pad, way) => {
      const codePage = way.encoding === 'windows-1252'
      const rows = ['x'.repeat(pad), ...texts].map((text, id) => ({
        id: String(id),
        text: codePage ? text.replaceAll('😀', 'ü') : text,
      }))
      const stream = fileStream(path, { key: 'id', encoding: codePage ? way.encoding : undefined })
      writeFileSync(path, save(format, rows, way))
      const expected = rows.map((value, offset) => ({ offset, key: value.id, value }))
      const batches = await batchesOf(stream)
      expect(batches.flatMap(({ records }) => records)).toEqual(expected)
      for (const { records, checkpoint } of batches) {
        for (let count = 0; count <= records.length; count++) {
          const rest = expected.slice((records[0]?.offset ?? 0) + count)
          expect(await recordsOf(stream, { checkpoint: checkpoint?.(count) })).toEqual(rest)
        }
      }

      const checkpoint = checkpointAfter(batches)
      const added = { id: '9', text: 'new' }
      writeFileSync(path, save(format, [...rows, added], way))
      expect(await recordsOf(stream, { checkpoint })).toEqual([{ offset: rows.length, key: '9', value: added }])
      writeFileSync(path, save(format, [{ ...rows[0], id: '8' }, ...rows.slice(1), added], way))
      await expect(valuesOf(stream, { checkpoint })).rejects.toSatisfy(failure('STREAM_REPLACED'))
    })
    await fc.assert(property, { seed: 4, numRuns: 60 })
  })
})

describe('a checkpoint', () => {
  it('keeps the dialect, though the grown file would be judged another way', async () => {
    const path = tempFile('a.csv', 'tags\nnone\n')
    const checkpoint = checkpointAfter(await batchesOf(fileStream(path)))
    appendFileSync(path, 'a;b\nc;1\n')
    expect(await valuesOf(fileStream(path), { checkpoint })).toEqual([{ tags: 'a;b' }, { tags: 'c;1' }])
  })

  it('keeps the delimiter that is written, and refuses another', async () => {
    const path = tempFile('a.csv')
    const writer = await openWriter(fileStream(path, { delimiter: ';' }))
    await writer.send({ a: '-1,5', b: 'x;y' }, {})
    const checkpoint = await writer.flush()
    await writer.close()
    await writeAll(fileStream(path), [{ a: 1, b: 2 }], checkpoint)
    expect(readFileSync(path, 'utf8')).toBe('a;b\n-1,5;"x;y"\n1;2\n')
    const other = fileStream(path, { delimiter: ',' })
    await expect(openWriter(other, checkpoint)).rejects.toSatisfy(failure('STATE_MISMATCH'))
  })

  it('of version 1 is read on from, with the header in the first row', async () => {
    const checkpoint = '{"version":1,"bytes":12,"crc":1713385200,"line":3,"offset":1}'
    const records = await recordsOf(fileStream(tempFile('a.csv', '\ufefftags\na;b\nc;1\n')), { checkpoint })
    expect(records).toEqual([{ offset: 1, value: { tags: 'c;1' } }])
  })

  it('of version 1 is written on from, uncompressed as it was begun', async () => {
    const path = tempFile('a.gz', 'a\n1\nhalf')
    const checkpoint = '{"version":1,"bytes":4,"crc":2311136256,"columns":["a"]}'
    await writeAll(fileStream(path, { format: 'csv' }), [{ a: 2 }], checkpoint)
    expect(readFileSync(path, 'utf8')).toBe('a\n1\n2\n')
  })
})
