import { gzipSync } from 'node:zlib'
import iconv from 'iconv-lite'
import { fileStream } from 'sidetable'
import { describe, expect, it } from 'vitest'
import { openSource } from '../../src/streams/file/open-source.js'
import { batchesOf, recordsOf, request, tempFile, valuesOf } from './support.js'

const ASKS = expect.stringContaining('name it, as in encoding')
const western = (text: string) => iconv.encode(text, 'windows-1252')
const filler = Buffer.from(`${'x'.repeat(999)}\n`.repeat(200))

async function outcomes(content: Buffer) {
  const records = await recordsOf(fileStream(tempFile('a.csv', Buffer.concat([Buffer.from('name\n'), content]))))
  return records.map(({ error, value }) => error?.message ?? (value as { name: string }).name)
}

describe('a code page that is not named', () => {
  it.each([
    ['José', 'García', 'Zoë'],
    ['Müller', 'Größe'],
    ['Genève', 'Hélène', 'Nîmes'],
    ['São Paulo', 'Conceição'],
    ['Muñoz', 'Begoña'],
    ['Søren', 'Tromsø'],
    ['5 €'],
    ['O’Brien', 'the “best” – so far…'],
  ])('is Windows-1252 for %s', async (...names) => {
    expect(await outcomes(western(names.join('\n')))).toEqual(names)
  })

  it.each([
    ['windows-1250', 'Dvořák', 'García', 'Curaçao', 'Citroën'],
    ['windows-1250', 'Kraków', 'Gdańsk'],
    ['windows-1250', 'Pécs', 'Győr'],
    ['windows-1250', 'Soňa Nováková'],
    ['windows-1254', 'Gül', 'Doğan'],
    ['windows-1257', 'Rīga', 'Klaipėda'],
    ['windows-1251', 'Иван', 'да'],
    ['windows-1253', 'Αθήνα'],
    ['macroman', 'José', 'Müller'],
    ['macroman', 'París'],
    ['cp850', 'Köln', 'Straße'],
    ['shiftjis', '東京'],
    ['gbk', '北京'],
  ])('is asked for if it is %s: %s', async (encoding, ...names) => {
    expect(await outcomes(iconv.encode(names.join('\n'), encoding))).toEqual(names.map(() => ASKS))
  })

  it('is judged by the whole file', async () => {
    const ends = async (first: Buffer, last: Buffer) => {
      const all = await outcomes(Buffer.concat([first, filler, last]))
      return [all[0], all.at(-1)]
    }
    expect(await ends(western('Ann\n'), western('José'))).toEqual(['Ann', 'José'])
    expect(await ends(western('José\n'), Buffer.from('José'))).toEqual([ASKS, 'José'])
    expect(await ends(Buffer.from('José\n'), western('José'))).toEqual(['José', ASKS])
    expect(await ends(western('José\n'), iconv.encode('Łódź', 'windows-1250'))).toEqual([ASKS, ASKS])
  })

  it('is judged the same on a resume, also in gzip', async () => {
    const content = Buffer.concat([western('name\nSøren\n'), filler, western('Tromsø\n')])
    const stream = fileStream(tempFile('a.csv.gz', gzipSync(content)))
    const last = (await batchesOf(stream)).at(-1)
    const checkpoint = last.checkpoint(last.records.length - 1)
    expect(await valuesOf(stream, { checkpoint })).toEqual([{ name: 'Tromsø' }])
  })

  it('is recognised in the header of a source', async () => {
    const source = await openSource(tempFile('a.csv', western('prénom;nom\nAnn;Lee\n')))
    expect(source.columns).toEqual(['prénom', 'nom'])
    expect(await valuesOf(source.stream())).toEqual([{ prénom: 'Ann', nom: 'Lee' }])
  })

  it('is asked for if the file is followed, or said to be UTF-8', async () => {
    const path = tempFile('a.ndjson', western('"José"\n'))
    for (const options of [{ follow: true }, { encoding: 'utf-8' as const }]) {
      const batches = fileStream(path, options).read(request())[Symbol.asyncIterator]()
      expect((await batches.next()).value.records[0].error.message).toEqual(ASKS)
      await batches.return?.()
    }
  })
})
