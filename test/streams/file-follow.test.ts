import { appendFileSync, renameSync, rmSync, writeFileSync } from 'node:fs'
import { setTimeout } from 'node:timers/promises'
import { gzipSync } from 'node:zlib'
import { fileStream, type ReadRequest, type StreamBatch } from 'sidetable'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { checkpointAfter, failure, request, tempFile } from './support.js'

/** Long enough for the follower to look at the file. A slow machine makes a test weaker, never wrong. */
const aFewPolls = () => setTimeout(250)

function follow(path: string, overrides: Partial<ReadRequest> = {}) {
  const abort = new AbortController()
  const batches: StreamBatch[] = []
  const records = () => batches.flatMap((batch) => batch.records)
  const reading = async () => {
    const stream = fileStream(path, { follow: true })
    for await (const batch of stream.read(request({ ...overrides, signal: abort.signal }))) batches.push(batch)
  }
  const outcome = reading().catch((error: unknown) => error)
  const stop = () => {
    abort.abort()
    return outcome
  }
  onTestFinished(async () => void (await stop()))
  const caughtUpWith = (values: unknown[]) =>
    vi.waitFor(() => {
      expect(records().map(({ value }) => value)).toEqual(values)
      expect(batches.at(-1)?.caughtUp).toBe(true)
    }, 10_000)
  return { batches, records, outcome, stop, caughtUpWith }
}

describe('following a file', () => {
  it('catches up, picks up growth, holds back half a line, and ends quietly on abort', async () => {
    const path = tempFile('a.ndjson', '')
    const follower = follow(path)
    await follower.caughtUpWith([])
    appendFileSync(path, '1\n2')
    await follower.caughtUpWith([1])
    appendFileSync(path, '3\n')
    await follower.caughtUpWith([1, 23])
    expect(await follower.stop()).toBeUndefined()
  })

  it('is not caught up before the end of a long file', async () => {
    const follower = follow(tempFile('a.ndjson', '1234567\n'.repeat(20_000)))
    await follower.caughtUpWith(Array(20_000).fill(1234567))
    expect(follower.batches.map(({ caughtUp }) => caughtUp)).toEqual([false, false, true])
  })

  it('holds back a CSV record whose quoted field is half written', async () => {
    const path = tempFile('a.csv', 'a\n1\n"two\n')
    const follower = follow(path)
    await follower.caughtUpWith([{ a: '1' }])
    appendFileSync(path, 'lines"')
    await aFewPolls()
    appendFileSync(path, '"!"\n')
    await follower.caughtUpWith([{ a: '1' }, { a: 'two\nlines"!' }])
  })

  it('finishes a rotated file, then reads the new one with its own header, counting on', async () => {
    const path = tempFile('a.csv', 'a\n1\n')
    const follower = follow(path)
    await follower.caughtUpWith([{ a: '1' }])
    renameSync(path, `${path}.old`)
    await aFewPolls()
    writeFileSync(path, '')
    await aFewPolls()
    appendFileSync(`${path}.old`, '2')
    appendFileSync(path, 'b\n3\n')
    await follower.caughtUpWith([{ a: '1' }, { a: '2' }, { b: '3' }])
    expect(follower.records().map(({ offset }) => offset)).toEqual([0, 1, 2])
    await follower.stop()

    appendFileSync(path, '4\n')
    const resumed = follow(path, { checkpoint: checkpointAfter(follower.batches) })
    await resumed.caughtUpWith([{ b: '4' }])
    expect(resumed.records()[0]?.offset).toBe(3)
  })

  it.each([
    ['gzip', (text: string) => gzipSync(text)],
    ['UTF-16', (text: string) => Buffer.from(text, 'utf16le')],
  ])('follows %s that grows by odd pieces, and starts over when it is rewritten', async (_, encode) => {
    const [first, second] = [encode('Members;\nid;a\n1;x\n'), encode('2;y\n')]
    const path = tempFile('a.csv', first.subarray(0, 1))
    const follower = follow(path)
    await follower.caughtUpWith([])
    appendFileSync(path, Buffer.concat([first.subarray(1), second.subarray(0, 3)]))
    const rows = [{ id: '1', a: 'x' }, { id: '2', a: 'y' }, { b: '3' }]
    await follower.caughtUpWith(rows.slice(0, 1))
    appendFileSync(path, second.subarray(3))
    await follower.caughtUpWith(rows.slice(0, 2))
    writeFileSync(path, encode('b\n3\n'))
    await follower.caughtUpWith(rows)
  })

  const filler = '\n'.repeat(5000)
  const replacements: [string, (path: string) => void][] = [
    ['truncated', (path) => writeFileSync(path, '2\n')],
    ['rewritten to the same length', (path) => writeFileSync(path, '2', { flag: 'r+' })],
    ['rewritten and longer', (path) => writeFileSync(path, `2\n${filler}\n`, { flag: 'r+' })],
    [
      'deleted and made again',
      (path) => {
        rmSync(path)
        writeFileSync(path, '2\n')
      },
    ],
  ]

  it.each(replacements)('starts over on an input that is %s', async (_, replace) => {
    const path = tempFile('a.ndjson', `1\n${filler}`)
    const follower = follow(path)
    await follower.caughtUpWith([1])
    replace(path)
    await follower.caughtUpWith([1, 2])
    expect(follower.records()[1]?.offset).toBe(1)
  })

  it.each(replacements)('reports a side input that is %s', async (_, replace) => {
    const path = tempFile('a.ndjson', `1\n${filler}`)
    const follower = follow(path, { sideInput: true })
    await follower.caughtUpWith([1])
    replace(path)
    expect(await follower.outcome).toSatisfy(failure('STREAM_REPLACED', path))
    expect(follower.records()).toHaveLength(1)
  })

  it('waits for a file that is absent for a moment at the start', async () => {
    const path = tempFile('a.ndjson')
    const follower = follow(path)
    await aFewPolls()
    writeFileSync(path, '1\n')
    await follower.caughtUpWith([1])
  })

  it('fails on a path that stays absent', async () => {
    expect(await follow(tempFile('a.ndjson')).outcome).toMatchObject({
      code: 'STREAM_FAILED',
      cause: { code: 'ENOENT' },
    })
  })
})
