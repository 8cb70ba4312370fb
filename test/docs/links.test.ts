import { existsSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { expect, it } from 'vitest'
import { PAGES, parsePage } from './manual.js'

const withoutCode = (prose: string) => prose.replace(/`[^`]*`/g, '')

function linksOf(page: string) {
  return Array.from(withoutCode(parsePage(page).prose).matchAll(/\]\(([^)]*)\)/g), ([, link]) => {
    const [path, anchor] = link.split('#')
    return { link, file: path ? join(dirname(page), path) : page, anchor }
  }).filter(({ link }) => !link.startsWith('https://'))
}

it.each(PAGES)('every link of %s leads to a file, and to a heading if it names one', (page) => {
  const leadsSomewhere = ({ file, anchor }) => existsSync(file) && (!anchor || parsePage(file).anchors.includes(anchor))
  expect(linksOf(page).filter((link) => !leadsSomewhere(link))).toEqual([])
})

it('the README links to every page', () => {
  expect(linksOf('README.md').map(({ file }) => file)).toEqual(expect.arrayContaining(PAGES.slice(1)))
})

it('the files of this repository that the manual names exist', () => {
  const named = (page: string, pattern: RegExp): string[] => parsePage(page).prose.match(pattern) ?? []
  const paths = PAGES.flatMap((page) => named(page, /(?<=[` ])(src|test|examples|bench|\.ci)\/[\w/.-]*\w(?=[` ])/g))
  const sources = named('docs/architecture.md', /(?<=`)(?!src\/)\w+\/[\w/-]+\.ts(?=`)/g).map((path) => `src/${path}`)
  const tests = named('docs/guarantees.md', /Tests:[^.]*/g).flatMap((list) => list.match(/(?<=\s`)[^`]+/g))
  for (const list of [paths, sources, tests]) expect(list).not.toEqual([])
  expect([...paths, ...sources].filter((path) => !existsSync(path))).toEqual([])
  expect(tests.filter((name) => !existsSync(`test/${name}`) && !existsSync(`test/${name}.test.ts`))).toEqual([])
})
