import assert from 'node:assert/strict'
import { createReadStream } from 'node:fs'
import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { crc32 } from 'node:zlib'
import { cachingTable, fileStream, levelTable, openTable, remoteTable, runApp, streamApp } from '../../dist/index.js'

const MESSAGES = 10_000_000
const PAGES = 50_000
const ROWS = 5_000_000
const CHUNK = 10_000

function* ndjson(count, recordOf) {
  for (let first = 0; first < count; first += CHUNK) {
    yield Array.from({ length: CHUNK }, (_, index) => `${JSON.stringify(recordOf(first + index))}\n`).join('')
  }
}

async function checksum(chunks) {
  let crc = 0
  for await (const chunk of chunks) crc = crc32(chunk, crc)
  return crc
}

async function seconds(work) {
  const start = performance.now()
  await work()
  return Math.round((performance.now() - start) / 1000)
}

// New members keep coming, so anything that is kept for each key shows as growth.
const viewOf = (n) => ({ n, url: `/p/${n % PAGES}`, member: `m${n >> 2}` })
const pageOf = (n) => ({ url: `/p/${n}`, title: `Page ${n}` })
const profileOf = (member) => ({ company: `Employer of ${member}` })
const withTitle = (view, { title }) => ({ ...view, title })
const withCompany = (view, { company }) => ({ ...view, company })

export const longJoin = {
  title: '10 million messages, file to file, joined with a LevelDB table and a cached remote table',
  async prepare(folder, signal) {
    await writeFile(join(folder, 'views.ndjson'), ndjson(MESSAGES, viewOf), { signal })
    await writeFile(join(folder, 'pages.ndjson'), ndjson(PAGES, pageOf), { signal })
  },
  async run({ folder, sampled }) {
    const output = join(folder, 'enriched.ndjson')
    const pages = levelTable({ name: 'pages', sideInputs: [fileStream(join(folder, 'pages.ndjson'), { key: 'url' })] })
    const getAll = async (members) => members.map((member) => [member, profileOf(member)])
    const profiles = cachingTable({ source: remoteTable({ name: 'profiles', read: { getAll } }), ttl: 60_000 })
    const app = streamApp('long-join', (graph) => {
      graph
        .input(fileStream(join(folder, 'views.ndjson')))
        .join(pages, (view) => view.url, withTitle)
        .join(profiles, (view) => view.member, withCompany)
        .sendTo(fileStream(output))
    })
    const time = await seconds(() => sampled(() => runApp(app, { stateDir: folder })))
    const enriched = (n) => withCompany(withTitle(viewOf(n), pageOf(n % PAGES)), profileOf(viewOf(n).member))
    const expected = await checksum(ndjson(MESSAGES, enriched))
    assert.equal(await checksum(createReadStream(output)), expected, 'the output is wrong')
    return `${time} s, and the output is right`
  },
}

// The keys come in no order, which makes LevelDB compact the most.
const rowOf = (n) => ({ id: `member:${(n * 1_000_003) % ROWS}`, n, name: `Member number ${n}`, city: 'Lisbon' })

export const wideSideInput = {
  title: 'A side input of 5 million rows, loaded into a LevelDB table',
  prepare: (folder, signal) => writeFile(join(folder, 'members.ndjson'), ndjson(ROWS, rowOf), { signal }),
  async run({ folder, sampled }) {
    const sideInputs = [fileStream(join(folder, 'members.ndjson'), { key: 'id' })]
    let table
    const time = await seconds(async () => {
      table = await sampled(() => openTable(levelTable({ name: 'members', sideInputs }), { stateDir: folder }))
    })
    let count = 0
    for await (const [id, row] of table.all()) {
      const expected = rowOf(row.n)
      assert.ok(id === expected.id && row.name === expected.name, 'a row is wrong')
      count++
    }
    assert.equal(count, ROWS)
    await table.close()
    return `${time} s, and every row is there`
  },
}
