import { readFileSync } from 'node:fs'
import { resolve } from 'node:path'
import { expect, it } from 'vitest'
import { VALUE_EXPORTS } from '../package/value-exports.js'

const { exports: entryPoints } = JSON.parse(readFileSync('package.json', 'utf8'))
const sourceOf = (entry: string) =>
  entryPoints[entry.replace('sidetable', '.')].default.replace(/dist(.*)js/, 'src$1ts')
const ENTRIES = Object.keys(VALUE_EXPORTS)

it('the package has no other entry point', () => {
  const published = Object.keys(entryPoints).map((path) => path.replace('.', 'sidetable'))
  expect(published.sort()).toEqual([...ENTRIES, 'sidetable/package.json'].sort())
})

it.each(ENTRIES)('%s exports just the values that were released', async (entry) => {
  expect(Object.keys(await import(resolve(sourceOf(entry)))).sort()).toEqual(VALUE_EXPORTS[entry])
})

it.each(ENTRIES)('docs/exports.md lists just the values and types of %s', (entry) => {
  const source = readFileSync(sourceOf(entry), 'utf8')
  const exported = source.match(/{[^}]*}/g).flatMap((list) => list.match(/\b(?!type\b)\w+/g))
  const rows = readFileSync('docs/exports.md', 'utf8')
    .split(/^## /m)
    .flatMap((section) => section.split('\n').map((row) => [section, row]))
    .filter(([section, row]) => row.startsWith(section.startsWith(`${entry}\n`) ? '|' : `| \`${entry}\``))
  const listed = rows.flatMap(([, row]) => row.match(/(?<=`)\w+(?=`)/g) ?? [])
  expect(listed.sort()).toEqual(exported.sort())
})
