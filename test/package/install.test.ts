import { spawnSync } from 'node:child_process'
import { existsSync, readdirSync, writeFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { pathToFileURL } from 'node:url'
import { expect, it } from 'vitest'
import { folderWith } from '../cli/support.js'
import { programOf } from '../docs/harness.js'
import { blockAt, statedOutput } from '../docs/manual.js'
import { SAMPLES } from '../docs/recipes/index.js'
import { tempDir } from '../support/temp.js'
import { VALUE_EXPORTS } from './value-exports.js'

const DRIVERS = { couchbase: 'couchbase', kafka: '@platformatic/kafka', postgres: 'pg', redis: 'ioredis' }
const STRICT = ['--strict', '--module', 'nodenext', '--target', 'es2022', '--types', 'node']
const example = blockAt('README.md', 'sidetable ts')

function run(cwd, command, ...args) {
  // npx must not fetch a package in place of one that is missing.
  const env = { ...process.env, FORCE_COLOR: undefined, npm_config_yes: 'false', npm_config_update_notifier: 'false' }
  const { status, stdout, stderr } = spawnSync(command, args, { cwd, env, encoding: 'utf8' })
  expect(status, `${command} ${args.join(' ')}\n${stdout}${stderr}`).toBe(0)
  return { stdout, stderr }
}

/** The standard output of a command that must not warn. */
function quietly(cwd, command, ...args) {
  const { stdout, stderr } = run(cwd, command, ...args)
  expect(stderr).toBe('')
  return stdout
}

function tarball() {
  const folder = tempDir()
  run('.', 'npm', 'pack', '--pack-destination', folder)
  return join(folder, readdirSync(folder)[0])
}

const listsExports = (load) => `
  const found = {}
  const list = async (name) => Object.keys(await ${load}(name))
  const note = async (name) => (found[name] = await list(name).catch((error) => error.message))
  const noted = ${JSON.stringify(Object.keys(VALUE_EXPORTS))}.reduce((last, name) => last.then(() => note(name)), Promise.resolve())
  noted.then(() => console.log(JSON.stringify(found)))`

const APP = `
  import { fileStream, levelTable, streamApp } from 'sidetable'
  type Order = { id: string; total: number }
  const orders = levelTable<string, Order>({ name: 'orders' })
  export default streamApp('keep', (graph) => graph.input(fileStream<Order>('orders.ndjson', { key: 'id' })).sendTo(orders))`

function installed(...packages) {
  const project = folderWith({
    'package.json': '{ "type": "module" }',
    'imports.mjs': listsExports('import'),
    'requires.cjs': listsExports('require'),
    'example.ts': example.code,
    'typed.cts': `import { serdes } from 'sidetable'\nserdes.string.encode('') satisfies Uint8Array`,
    'app.ts': APP,
    'orders.ndjson': '{"id":"a","total":5}\n',
    'names.csv': 'id,name\na,Ann\n',
  })
  run(project, 'npm', 'install', '--no-audit', ...packages)
  return project
}

function expectExports(project, expected) {
  for (const file of ['imports.mjs', 'requires.cjs'])
    expect(JSON.parse(quietly(project, 'node', file))).toEqual(expected)
}

it.each([
  ['npm pack', tarball, ['typescript@5.4', '@types/node@20'], ['example.ts']],
  [
    'a git URL',
    () => `git+${pathToFileURL(resolve('.'))}`,
    ['typescript@5.8', '@types/node@24'],
    ['example.ts', 'typed.cts'],
  ],
])('installs from %s, and works without a warning', (_, source, compiler, files) => {
  const project = installed(source(), ...compiler)
  const missing = Object.entries(DRIVERS).map(([name, driver]) => [
    `sidetable/${name}`,
    `sidetable/${name} needs its driver: npm install ${driver}`,
  ])
  expectExports(project, { ...VALUE_EXPORTS, ...Object.fromEntries(missing) })
  expect(existsSync(join(project, 'node_modules/sidetable/monitoring/alerts.yml'))).toBe(true)

  expect(example.code.replace(/\/\/.*/g, '')).not.toMatch(/\bas\b|\bany\b/)
  run(project, 'npx', 'tsc', ...STRICT, ...files)
  run(project, resolve('node_modules/.bin/tsc'), '--noEmit', ...STRICT, 'example.ts', 'typed.cts')
  expect(quietly(project, 'node', 'example.js').trimEnd().split('\n')).toEqual(statedOutput(example))

  const sidetable = (line) => quietly(project, 'npx', 'sidetable', ...line.split(' '))
  expect(sidetable('--help')).toContain('Usage: sidetable')
  expect(sidetable('plan app.ts')).toContain('input "orders.ndjson"')
  expect(run(project, 'npx', 'sidetable', 'run', 'app.ts')).toEqual({
    stdout: '',
    stderr: expect.stringMatching(/^keep finished in [^\n]*1 message processed[^\n]*\n$/),
  })
  expect(sidetable('inspect .sidetable')).toContain('input orders.ndjson, partition 0: offset 1')
  expect(JSON.parse(sidetable('inspect .sidetable --table orders')).value).toEqual({ id: 'a', total: 5 })
  expect(run(project, 'npx', 'sidetable', 'join', 'orders.ndjson', '--table', 'names.csv', '--on', 'id')).toEqual({
    stdout: '{"id":"a","total":5,"name":"Ann"}\n',
    stderr: expect.stringMatching(/^1 of 1 rows? matched[^\n]*\n$/),
  })
})

it('loads every entry point, and type-checks its samples, with the drivers that npm picks today', () => {
  const project = installed(tarball(), ...Object.values(DRIVERS), '@types/pg', '@types/node@20')
  expectExports(project, VALUE_EXPORTS)
  const files = SAMPLES.filter(({ block }) => block.language === 'ts' && /stores|kafka/.test(block.page)).map(
    ({ block, recipe }, index) => {
      writeFileSync(join(project, `sample-${index}.ts`), programOf(block, recipe))
      return `sample-${index}.ts`
    },
  )
  run(project, resolve('node_modules/.bin/tsc'), '--noEmit', '--skipLibCheck', ...STRICT, ...files)
})
