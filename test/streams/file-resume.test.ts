import { appendFileSync, copyFileSync, renameSync, writeFileSync } from 'node:fs'
import { stringify } from 'csv-stringify/sync'
import fc from 'fast-check'
import { fileStream } from 'sidetable'
import { describe, expect, it, vi } from 'vitest'
import { batchesOf, checkpointAfter, failure, recordsOf, request, tempFile, valuesOf } from './support.js'

type Row = { id: string; text: string }

const savers: Record<string, (rows: Row[], newline: string) => string> = {
  ndjson: (rows, newline) => rows.map((row) => JSON.stringify(row) + newline).join(''),
  json: (rows, newline) => JSON.stringify(rows, null, newline.length - 1) + newline,
  csv: (rows, newline) => stringify(rows, { header: true, record_delimiter: newline, quoted_match: /[\r\n]/ }),
  tsv: (rows, newline) => stringify(rows, { header: true, record_delimiter: newline, delimiter: '\t', quoted: true }),
}

const awkwardText = fc.string({ unit: fc.constantFrom(...'a,"\\\n\r\t[]{} é😀\ufeff'), maxLength: 8 })

describe.each(Object.entries(savers))('resuming %s', (format, save) => {
  const rowsOf = (texts: string[]) => texts.map((text, id) => ({ id: String(id), text }))

  it('goes on exactly from every count of every batch, with records across the edges of blocks', async () => {
    const path = tempFile(`a.${format}`)
    const stream = fileStream(path, { key: 'id' })
    // The first row ends just short of a block, so that the edge falls anywhere in the rows after it.
    const padding = fc.oneof(fc.constant(0), fc.integer({ min: 65_400, max: 65_536 }), fc.constant(300_000))
    const saved = fc.record({
      mark: fc.constantFrom('', '\ufeff'),
      newline: fc.constantFrom('\n', '\r\n'),
      cut: fc.boolean(),
    })
    const property = fc.asyncProperty(
      fc.array(awkwardText, { maxLength: 6 }),
      padding,
      saved,
      async (texts, pad, how) => {
        const rows = rowsOf(['x'.repeat(pad), ...texts])
        const content = how.mark + save(rows, how.newline)
        writeFileSync(path, how.cut ? content.slice(0, -how.newline.length) : content)
        const expected = rows.map((value, offset) => ({ offset, key: value.id, value }))
        let before = 0
        for (const { records, checkpoint } of await batchesOf(stream)) {
          for (let count = records.length; count >= 0; count--) {
            expect(await recordsOf(stream, { checkpoint: checkpoint?.(count) })).toEqual(expected.slice(before + count))
          }
          before += records.length
        }
        expect(before).toBe(rows.length)
      },
    )
    await fc.assert(property, { seed: 1, numRuns: 50 })
  })

  it('reads on in a file that has grown, run after run, parsing only what is new', async () => {
    const path = tempFile(`a.${format}`)
    const parse = vi.fn((row: unknown) => row)
    const rows = rowsOf(['a', 'b', 'c'])
    let checkpoint: string | undefined
    for (const [offset, value] of rows.entries()) {
      writeFileSync(path, save(rows.slice(0, offset + 1), '\r\n'))
      const batches = await batchesOf(fileStream(path, { parse }), { checkpoint })
      expect(batches.flatMap(({ records }) => records)).toEqual([{ offset, key: undefined, value }])
      checkpoint = checkpointAfter(batches)
    }
    expect(parse).toHaveBeenCalledTimes(3)
  })

  it('accepts an identical copy, but neither one changed byte nor a shorter file', async () => {
    const content = save(rowsOf(['first', 'x'.repeat(100_000), 'last']), '\n')
    const path = tempFile(`a.${format}`, content)
    const checkpoint = checkpointAfter(await batchesOf(fileStream(path)))
    expect(checkpoint?.length).toBeLessThan(100)
    copyFileSync(path, `${path}.copy`)
    renameSync(`${path}.copy`, path)
    expect(await valuesOf(fileStream(path), { checkpoint })).toEqual([])
    for (const replacement of [content.replace('first', 'First'), content.slice(0, -5), '']) {
      writeFileSync(path, replacement)
      await expect(valuesOf(fileStream(path), { checkpoint })).rejects.toSatisfy(failure('STREAM_REPLACED', path))
    }
  })
})

describe('resuming', () => {
  async function resumeAfter(name: string, before: string, after: string, follow = false) {
    const path = tempFile(name, before)
    const checkpoint = checkpointAfter(await batchesOf(fileStream(path)))
    writeFileSync(path, after)
    return recordsOf(fileStream(path, { follow }), { checkpoint })
  }

  it.each([
    ['a.ndjson', '12', '123\n', false],
    ['a.ndjson', '12', '123\n', true],
    ['a.csv', 'a\n12', 'a\n123\n', false],
    ['a.json', '[12]', '[123]', false],
  ])('counts a lengthened last record of %s as a change', async (name, before, after, follow) => {
    await expect(resumeAfter(name, before, after, follow)).rejects.toSatisfy(failure('STREAM_REPLACED'))
  })

  it.each(['\n', '\r\n'])(
    'reads on after a last line that only got its %j, and still counts lines',
    async (newline) => {
      const records = await resumeAfter('a.ndjson', '1\n2', `1\n2${newline}3\nbad`)
      expect(records).toMatchObject([
        { offset: 2, value: 3 },
        { error: { message: expect.stringContaining('line 4') } },
      ])
    },
  )

  it('goes on from a checkpoint between the header and the first row', async () => {
    const path = tempFile('a.csv', '\na\n1\n')
    const [batch] = await batchesOf(fileStream(path))
    appendFileSync(path, '2\n')
    expect(await valuesOf(fileStream(path), { checkpoint: batch?.checkpoint?.(0) })).toEqual([{ a: '1' }, { a: '2' }])
  })

  it('notices a file that is rewritten while it is being read', async () => {
    const path = tempFile('a.ndjson', '1\n'.repeat(100_000))
    const reading = async () => {
      for await (const _ of fileStream(path).read(request())) writeFileSync(path, '2\n'.repeat(100_000))
    }
    await expect(reading()).rejects.toSatisfy(failure('STREAM_REPLACED', path))
  })

  it.each([
    ['{"version":3}', 'STATE_TOO_NEW'],
    ['{"version":1,"bytes":-1}', 'STATE_DAMAGED'],
    ['nonsense', 'STATE_DAMAGED'],
  ])('refuses the checkpoint %s, for reading and for writing', async (checkpoint, code) => {
    const stream = fileStream(tempFile('a.ndjson', '1\n'))
    await expect(valuesOf(stream, { checkpoint })).rejects.toSatisfy(failure(code, stream.name))
    await expect(stream.write({ checkpoint })).rejects.toSatisfy(failure(code, stream.name))
  })

  it('keeps rows and their raw lines in step, whatever quotes a CSV file has', async () => {
    const path = tempFile('a.csv')
    const noise = fc.string({ unit: fc.constantFrom(...'a",\n\r \0'), maxLength: 14 })
    const property = fc.asyncProperty(noise, async (text) => {
      writeFileSync(path, `a,b\n${text}\nlast,row\n`)
      const outcome = await valuesOf(fileStream(path)).then((values) => values.at(-1), String)
      if (typeof outcome === 'string') expect(outcome).toContain('a quote is never closed')
      else expect(outcome).toEqual({ a: 'last', b: 'row' })
    })
    await fc.assert(property, { seed: 2, numRuns: 500 })
  })
})
