import { readFileSync, rmSync, writeFileSync } from 'node:fs'
import { type FileHandle, open } from 'node:fs/promises'
import { dirname } from 'node:path'
import fc from 'fast-check'
import { fileStream } from 'sidetable'
import { afterEach, describe, expect, it, vi } from 'vitest'
import { failure, openWriter, tempFile, thrownBy, valuesOf, writeAll } from './support.js'

const contentOf = (path: string) => readFileSync(path, 'utf8')

interface Disk extends Pick<FileHandle, 'datasync'> {
  write(bytes: Buffer, at: number, length: number): Promise<{ bytesWritten: number }>
}

/** What every file handle inherits, so that a test can stand in for the disk. */
async function disk(): Promise<Disk> {
  const handle = await open(tempFile('probe', ''))
  await handle.close()
  return Object.getPrototypeOf(handle)
}

afterEach(() => void vi.restoreAllMocks())

describe.each(['ndjson', 'json', 'csv', 'tsv'])('writing %s', (format) => {
  it('gives the same bytes when resumed from any checkpoint, and reads back as it was sent', async () => {
    const stream = fileStream(tempFile(`new/folder/a.${format}`))
    const text = fc.string({ unit: fc.constantFrom(...'a,"\\\n\r\t[] é😀'), maxLength: 6 }).map((rest) => `a${rest}`)
    const rows = fc.array(fc.record({ text, other: text }, { noNullPrototype: true }), { maxLength: 4 })
    const property = fc.asyncProperty(rows, async (values) => {
      const writer = await openWriter(stream)
      const flushes = [writer.flush()]
      for (const value of values) {
        await writer.send(value, {})
        flushes.push(writer.flush())
      }
      await writer.close()
      const whole = contentOf(stream.name)
      expect(await valuesOf(stream)).toEqual(values)
      if (format === 'json') expect(JSON.parse(whole)).toEqual(values)
      for (const [sent, checkpoint] of (await Promise.all(flushes)).entries()) {
        writeFileSync(stream.name, `${whole}half a rec`)
        await writeAll(stream, values.slice(sent), checkpoint)
        expect(contentOf(stream.name)).toBe(whole)
      }
    })
    await fc.assert(property, { seed: 3, numRuns: 15 })
  })

  it('refuses a value that cannot be written, as if it had never been sent', async () => {
    const stream = fileStream(tempFile(`a.${format}`))
    const circular: Record<string, unknown> = {}
    circular.self = circular
    const writer = await openWriter(stream)
    for (const value of [undefined, circular, { nested: { n: 1n } }, () => {}]) {
      expect(thrownBy(() => writer.send(value, {}))).toSatisfy(failure('INVALID_VALUE', stream.name))
    }
    await writer.send({ a: '1' }, {})
    await writer.close()
    expect(await valuesOf(stream)).toEqual([{ a: '1' }])
  })
})

describe('a file output', () => {
  it('replaces the file, and soon writes a lone value as it was when sent', async () => {
    const path = tempFile('a.ndjson', 'old\n')
    const writer = await openWriter(fileStream(path))
    const value = { n: 1 }
    expect(writer.send(value, {})).toBeUndefined()
    value.n = 2
    await vi.waitFor(() => expect(contentOf(path)).toBe('{"n":1}\n'), 10_000)
    await Promise.all([writer.close(), writer.close()])
    expect(thrownBy(() => writer.send(3, {}))).toSatisfy(failure('CLOSED'))
  })

  it.each([
    ['is missing', (path: string) => rmSync(path)],
    ['is shorter', (path: string) => writeFileSync(path, '1')],
    ['has changed', (path: string) => writeFileSync(path, '2\n3\n')],
  ])('will not go on with a file that %s', async (change, spoil) => {
    const stream = fileStream(tempFile('a.ndjson'))
    const writer = await openWriter(stream)
    await writer.send(1, {})
    const checkpoint = await writer.flush()
    await writer.close()
    spoil(stream.name)
    await expect(openWriter(stream, checkpoint)).rejects.toSatisfy(failure('STREAM_REPLACED', change))
    if (change === 'has changed') expect(contentOf(stream.name)).toBe('2\n3\n')
  })

  it('asks for a pause only past its bound, and loses nothing', async () => {
    const stream = fileStream(tempFile('a.ndjson'))
    const writer = await openWriter(stream)
    const padding = 'x'.repeat(1000)
    let sent = 0
    let pause: unknown
    while (!pause && sent < 10_000) pause = writer.send([sent++, padding], {})
    expect(sent).toSatisfy((count: number) => count > 1000 && count < 3000)
    expect(writer.send([sent++, padding], {})).toBe(pause)
    await pause
    expect(writer.send([sent++, padding], {})).toBeUndefined()
    await writer.close()
    expect(await valuesOf(stream)).toEqual(Array.from({ length: sent }, (_, n) => [n, padding]))
  })

  it('syncs only when there is something new', async () => {
    const datasync = vi.spyOn(await disk(), 'datasync')
    const writer = await openWriter(fileStream(tempFile('a.ndjson')))
    await writer.send(1, {})
    expect(await writer.flush()).toBe(await writer.flush())
    await writer.close()
    expect(datasync).toHaveBeenCalledOnce()
  })

  it('finishes short writes', async () => {
    const handles = await disk()
    const { write } = handles
    vi.spyOn(handles, 'write').mockImplementation(function (this: Disk, bytes, at, length) {
      return write.call(this, bytes, at, Math.min(length, 3))
    })
    const path = tempFile('a.ndjson')
    await writeAll(fileStream(path), ['é😀é', 12345])
    expect(contentOf(path)).toBe('"é😀é"\n12345\n')
  })

  it.each(['write', 'datasync'] as const)('stays failed after one failed %s', async (call) => {
    const cause = Object.assign(new Error('no space left on device'), { code: 'ENOSPC' })
    vi.spyOn(await disk(), call).mockRejectedValueOnce(cause)
    const path = tempFile('a.ndjson')
    const writer = await openWriter(fileStream(path))
    // The pause is dropped on purpose: its rejection must not go unhandled.
    expect(writer.send('x'.repeat(3_000_000), {})).toBeInstanceOf(Promise)
    const expected = { code: 'STREAM_FAILED', message: `Cannot write ${path}: no space left on device`, cause }
    await expect(writer.flush()).rejects.toMatchObject(expected)
    expect(thrownBy(() => writer.send(1, {}))).toMatchObject(expected)
    await expect(writer.flush()).rejects.toMatchObject(expected)
    await expect(writer.close()).rejects.toMatchObject(expected)
  })

  it('names the path and the cause if it cannot be opened', async () => {
    const folder = dirname(tempFile('a'))
    const expected = { code: 'STREAM_FAILED', message: expect.stringContaining(folder), cause: { code: 'EISDIR' } }
    await expect(openWriter(fileStream(folder, { format: 'csv' }))).rejects.toMatchObject(expected)
  })
})

describe('a CSV output', () => {
  async function csvOf(values: unknown[], columns?: string[]): Promise<string> {
    const path = tempFile('a.csv')
    await writeAll(fileStream(path, { columns }), values)
    return contentOf(path)
  }

  it('takes its columns from the first record, undefined fields included', async () => {
    expect(await csvOf([{ a: 1, b: undefined }, { b: 2, a: null, c: undefined }, {}])).toBe('a,b\n1,\n,2\n"",""\n')
  })

  it('writes the given columns, even with no records', async () => {
    expect(await csvOf([{ a: 1 }], ['constructor', 'a'])).toBe('constructor,a\n,1\n')
    expect(await csvOf([], ['a'])).toBe('a\n')
  })

  it.each([
    [[{ a: 1 }, { a: 1, b: 2 }], 'the field "b" is not among the columns "a"'],
    [[{}], 'it has no fields'],
    [[[1, 2]], 'but got an array'],
    [[{ a: 1 }, new Map([['a', 1]])], 'but got a Map'],
    [[{ a: '\ud83d' }], 'surrogate'],
  ])('refuses to lose data from %j', async (values, message) => {
    const writer = await openWriter(fileStream(tempFile('a.csv')))
    expect(thrownBy(() => values.map((value) => writer.send(value, {})))).toSatisfy(failure('INVALID_VALUE', message))
    await writer.close()
  })

  it.each([
    [{ n: [1, 2] }, '"{""n"":[1,2]}"'],
    [new Date(0), '1970-01-01T00:00:00.000Z'],
    [false, 'false'],
    [-12n, '-12'],
    [-1.5, '-1.5'],
    ['-1.5e3', '-1.5e3'],
    ['', '""'],
    ['=1+1', "'=1+1"],
    ['-1+A1', "'-1+A1"],
    ['+A1', "'+A1"],
    ['@SUM(A1,A2)', `"'@SUM(A1,A2)"`],
    ['\t=1', "'\t=1"],
    ['-5', '-5'],
    ['-1.234,5', '"-1.234,5"'],
    ['-5%', '-5%'],
    ['-1-1', "'-1-1"],
  ])('writes %o as %s', async (value, cell) => {
    expect(await csvOf([{ a: value }])).toBe(`a\n${cell}\n`)
  })

  it('keeps its columns over a resume, though the header was escaped, and refuses others', async () => {
    const path = tempFile('a.csv')
    const writer = await openWriter(fileStream(path))
    await writer.send({ '@id': 1, b: 2 }, {})
    const checkpoint = await writer.flush()
    await writer.close()
    await writeAll(fileStream(path), [{ b: 4, '@id': 3 }], checkpoint)
    await expect(openWriter(fileStream(path, { columns: ['b'] }), checkpoint)).rejects.toSatisfy(
      failure('STATE_MISMATCH'),
    )
    expect(contentOf(path)).toBe("'@id,b\n1,2\n3,4\n")
  })
})
