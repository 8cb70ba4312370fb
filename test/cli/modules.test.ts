import { cpSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { folderWith, project, ROOT, sidetable } from './support.js'

const APP = `taskApp('hello', { inputs: [memoryStream('in', [1, 2])], task: () => ({ process() {} }) })`
const OPTIONS = `{ listener: { afterStop: ({ processed }) => console.log('processed', processed) } }`
const IMPORT = `import { memoryStream, taskApp } from 'sidetable'`
const REQUIRE = `const { memoryStream, taskApp } = require('sidetable')`
const ESM = `${IMPORT}\nexport default ${APP}\nexport const options = ${OPTIONS}`
const TYPED = `${ESM}\nenum Colour { Red }\nconst colour: Colour = await Promise.resolve(Colour.Red)`
const COMMON_JS = `${REQUIRE}\nmodule.exports = ${APP}\nmodule.exports.options = ${OPTIONS}`

async function expectToRun(cwd: string, file: string) {
  const { code, stdout, stderr } = await sidetable(['run', file], { cwd })
  expect(stderr).toMatch(/^hello finished in .*: 2 messages processed.*\n$/)
  expect([code, stdout]).toEqual([0, 'processed 2\n'])
}

describe('kinds of module', () => {
  test.for([
    ['app.mjs', ESM],
    ['app.cjs', COMMON_JS],
    ['compiled.js', `${REQUIRE}\nexports.__esModule = true\nexports.default = ${APP}\nexports.options = ${OPTIONS}`],
    ['function.mjs', `${IMPORT}\nexport default async () => ${APP}\nexport const options = async () => (${OPTIONS})`],
    ['app.ts', TYPED],
    ['app.cts', `${COMMON_JS}\nconst typed: number = 1`],
  ] as const)('runs %s', ([file, source]) => expectToRun(project({ [file]: source }), file))

  test('TypeScript imports its own modules, CommonJS packages and our other entry points', async () => {
    const app = `import assert from 'node:assert'
      import double from 'double'
      import { testApp } from 'sidetable/testing'
      export { default, options } from './lib/hello.js'
      assert(double(2) === 4 && typeof testApp === 'function')`
    const double = 'module.exports = (n) => 2 * n'
    await expectToRun(
      project({ 'app.ts': app, 'lib/hello.ts': TYPED, 'node_modules/double/index.js': double }),
      'app.ts',
    )
  })
})

describe('the copy of sidetable', () => {
  function projectWithCopy(files: Record<string, string>) {
    const cwd = folderWith(files)
    const copy = join(cwd, 'node_modules/sidetable')
    mkdirSync(copy, { recursive: true })
    for (const part of ['dist', 'package.json']) cpSync(join(ROOT, part), join(copy, part), { recursive: true })
    symlinkSync(join(ROOT, 'node_modules'), join(copy, 'node_modules'))
    return { cwd, copy }
  }

  test.for([
    ['app.mjs', ESM],
    ['app.cjs', COMMON_JS],
    ['app.ts', TYPED],
  ] as const)("is the command's own for %s in a folder that has none", ([file, source]) =>
    expectToRun(folderWith({ [file]: source }), file),
  )

  test("is the project's if it has one, wherever the command is run from", async () => {
    const marked = `${TYPED}\nimport * as all from 'sidetable'\nif (!all.onlyInTheProject) throw new Error('wrong copy')`
    const { cwd, copy } = projectWithCopy({ 'app.mjs': ESM, 'app.ts': marked })
    writeFileSync(join(copy, 'dist/index.js'), '\nexport const onlyInTheProject = true', { flag: 'a' })
    await expectToRun(folderWith({}), join(cwd, 'app.mjs'))
    await expectToRun(cwd, 'app.ts')
    const refused = await sidetable(['run', 'app.mjs', '--config', 'run.order=any'], { cwd })
    expect(refused).toMatchObject({ code: 2, stderr: 'sidetable: run.order from --config must be "key" or "none"\n' })
  })

  test('is refused if it is older than the command', async () => {
    const { bin: _, ...manifest } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'))
    const cwd = folderWith({ 'app.mjs': ESM, 'node_modules/sidetable/package.json': JSON.stringify(manifest) })
    const { code, stderr } = await sidetable(['run', 'app.mjs'], { cwd })
    expect([code, stderr]).toEqual([1, expect.stringMatching(/app.mjs uses sidetable .* has no command; upgrade it/)])
  })

  test('is named as the cause if a second one made the application', async () => {
    const { cwd } = projectWithCopy({ 'app.mjs': ESM })
    const outer = project({ 'outer.mjs': `export { default } from ${JSON.stringify(join(cwd, 'app.mjs'))}` })
    expect((await sidetable(['run', 'outer.mjs'], { cwd: outer })).stderr).toMatch(/made by a second copy of sidetable/)
  })
})

describe("an error in the user's code names its file and line", () => {
  const failing = `export default taskApp('a', { inputs: [memoryStream('in', [1])], task: () => ({ process() {`
  test.for([
    ['throws.mjs', `\n\nthrow new Error('boom')`, 'boom'],
    ['throws.ts', `interface A { a: 1 }\n\nthrow new Error('boom')`, 'boom'],
    ['syntax.mjs', 'export default 1\n\nconst = 2', 'Unexpected token'],
    ['syntax.cjs', '\n\nconst = 2', 'Unexpected token'],
    ['syntax.ts', 'export default 1\n\nconst a: = 2', 'Unexpected token'],
    ['import.mjs', `\n\nimport 'absent'`, "Cannot find module 'absent'"],
    ['named.mjs', `\n\nimport { absent } from 'sidetable'`, 'absent'],
    ['option (1).mjs', `${IMPORT}\n\nexport default () => taskApp('a', { input: [] })`, 'unknown option input'],
    ['handler.ts', `${IMPORT}\n${failing}\nthrow new Error('boom') } }) })`, 'offset 0 failed: boom'],
    ['timer.mjs', `await new Promise(() =>\nsetTimeout(() => {\nthrow new Error('boom') }))`, 'boom'],
  ] as const)('%s', async ([file, source, problem]) => {
    const { code, stderr } = await sidetable(['run', file], { cwd: project({ [file]: source }) })
    expect(stderr).toContain(problem)
    expect(stderr).toContain(` (at ${file}:3)\n`)
    expect([code, stderr.split('\n').length]).toEqual([1, 2])
  })
})

test('a module that throws is run only once', async () => {
  const cwd = project({ 'app.mjs': `console.log('ran'); JSON.parse('{')` })
  expect(await sidetable(['run', 'app.mjs'], { cwd })).toMatchObject({ code: 1, stdout: 'ran\n' })
})

test.for([
  ['export const app = 1', /default export of app.mjs must be an application.*gives undefined/],
  ['export default () => ({})', /must be an application.*gives an object/],
  [`${IMPORT}\nexport default ${APP}\nexport const options = { config: {} }`, /"options" of app.mjs must be/],
  ['await new Promise(() => {})', /Stuck on a promise/],
] as const)('refuses a module that gives no usable application: %#', async ([source, problem]) => {
  const result = await sidetable(['run', 'app.mjs'], { cwd: project({ 'app.mjs': source }) })
  expect(result).toMatchObject({ code: 1, stderr: expect.stringMatching(problem) })
})
