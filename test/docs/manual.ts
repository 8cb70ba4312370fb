import { readdirSync, readFileSync } from 'node:fs'

export const PAGES = ['README.md', ...readdirSync('docs').map((name) => `docs/${name}`)]

export interface Block {
  page: string
  /** Its section's anchor and its language, and from the second such block a number: `run sh 2`. */
  name: string
  language: string
  code: string
}

const FENCED = /^( *)(```+|~~~+)([^\n]*)\n(.*?)^\1\2$/gms
const FENCED_OR_HEADING = new RegExp(`${FENCED.source}|^#+ ([^\n]+)`, FENCED.flags)

/** As GitHub makes it. */
const anchorOf = (heading: string) =>
  heading
    .toLowerCase()
    .replace(/[^\p{L}\p{N} _-]/gu, '')
    .replaceAll(' ', '-')

export function parsePage(page: string, text = readFileSync(page, 'utf8')) {
  const anchors: string[] = []
  const blocks: Block[] = []
  const counts = new Map<string, number>()
  for (const [, , , language, code, heading] of text.matchAll(FENCED_OR_HEADING)) {
    if (heading) {
      anchors.push(anchorOf(heading))
      continue
    }
    const name = `${anchors.at(-1)} ${language}`
    const count = (counts.get(name) ?? 0) + 1
    counts.set(name, count)
    blocks.push({ page, name: count === 1 ? name : `${name} ${count}`, language, code })
  }
  return { anchors, blocks, prose: text.replace(FENCED, '') }
}

export const BLOCKS = PAGES.flatMap((page) => parsePage(page).blocks)

export function blockAt(page: string, name: string): Block {
  const block = BLOCKS.find((block) => block.page === page && block.name === name)
  if (!block) throw new Error(`${page} has no sample "${name}"`)
  return block
}

/** What a sample says that it prints: in `// prints:` comments, or in a shell's comment lines. */
export function statedOutput({ language, code }: Pick<Block, 'language' | 'code'>): string[] {
  const comments = language === 'sh' ? /^#(?: |$)(.*)/gm : /\/\/ prints: (.*)/g
  return Array.from(code.matchAll(comments), ([, line]) => line)
}
