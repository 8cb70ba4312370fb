import { spawnSync } from 'node:child_process'
import { resolve } from 'node:path'
import { expect, it } from 'vitest'
import { programOf, runSample, scratchProject } from './harness.js'
import { PAGES, parsePage } from './manual.js'
import { RECIPES, SAMPLES } from './recipes/index.js'

it('every block of the manual has a recipe in test/docs/recipes, and every recipe a block', () => {
  const known = Object.entries(RECIPES).flatMap(([page, recipes]) =>
    Object.entries(recipes).flatMap(([name, { shownIn }]) => [name, shownIn ?? []].flat().map((n) => `${page}: ${n}`)),
  )
  expect(SAMPLES.map(({ title }) => title).sort()).toEqual(known.sort())
  for (const page of PAGES) expect(parsePage(page).prose, `a broken fence in ${page}`).not.toMatch(/```|~~~/)
})

it('every TypeScript sample type-checks in a strict project', () => {
  const samples = SAMPLES.filter(({ block }) => block.language === 'ts')
  const files = Object.fromEntries(
    samples.map(({ title, block, recipe }) => [`${title.replace(/\W+/g, '-')}.ts`, programOf(block, recipe ?? {})]),
  )
  const flags = '--noEmit --strict --skipLibCheck --verbatimModuleSyntax --module nodenext --target esnext --types node'
  const { stdout, status } = spawnSync(resolve('node_modules/.bin/tsc'), [...flags.split(' '), ...Object.keys(files)], {
    cwd: scratchProject(files),
    encoding: 'utf8',
  })
  expect({ stdout, status }).toEqual({ stdout: '', status: 0 })
})

for (const { title, block, recipe } of SAMPLES) {
  const runsHere = recipe && !recipe.needsServer && (recipe.check || !recipe.notRun)
  if (runsHere) it(title, { timeout: 60_000 }, () => runSample(block, recipe))
}

it.each([
  ['prints something else', 'js', 'console.log(1) // prints: 2', /expected '1\\n' to be '2\\n'/],
  ['prints what the page does not say', 'sh', 'echo 1', /expected '1\\n' to be ''/],
  ['warns', 'js', 'console.error(1)', /stderr/],
  ['fails before its last command', 'sh', 'false\ntrue', /code: 1/],
  ['is in an unknown language', 'python', 'print(1)', /cannot be run/],
])('the harness fails a sample that %s', async (_, language, code, message) => {
  const [block] = parsePage('page.md', `# Page\n\n\`\`\`${language}\n${code}\n\`\`\`\n`).blocks
  await expect(runSample(block, {})).rejects.toThrow(message)
})
