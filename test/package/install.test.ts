import { spawnSync } from 'node:child_process'
import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { pathToFileURL } from 'node:url'
import { expect, it } from 'vitest'
import { tempDir } from '../support/temp.js'

const example = /```ts\n(.*?)```/s.exec(readFileSync('README.md', 'utf8'))[1]
const promisedOutput = example.match(/(?<=console\.log.* \/\/ ).*/g)

function run(cwd, command, ...args) {
  const { status, stdout, stderr } = spawnSync(command, args, { cwd, encoding: 'utf8' })
  expect(status, `${command} ${args.join(' ')}\n${stdout}${stderr}`).toBe(0)
  return stdout
}

function tarball() {
  const folder = tempDir()
  run('.', 'npm', 'pack', '--pack-destination', folder)
  return join(folder, readdirSync(folder)[0])
}

const USES_LEVEL = `
const { levelTable, openTable } = require('sidetable')
openTable(levelTable({ name: 'notes' })).then(async (table) => {
  await table.put('a', 'stored')
  console.log(await table.get('a'))
  await table.close()
})`

const USES_ENTRY_POINTS = `
for (const name of ['testing', 'http', 'redis', 'postgres', 'couchbase', 'kafka']) {
  try {
    console.log(Object.keys(require('sidetable/' + name)).join())
  } catch (error) {
    console.log(error.message)
  }
}`

it('says which driver an entry point lacks, and type-checks the stores of the docs once they are there', () => {
  const project = tempDir()
  writeFileSync(join(project, 'package.json'), '{ "type": "module" }')
  writeFileSync(join(project, 'entries.cjs'), USES_ENTRY_POINTS)
  const lines = () => run(project, 'node', 'entries.cjs').trimEnd().split('\n')
  run(project, 'npm', 'install', '--no-audit', tarball())
  expect(lines()).toEqual([
    'conformanceChecks,fakeStore,testApp',
    'httpStore',
    'sidetable/redis needs its driver: npm install ioredis',
    'sidetable/postgres needs its driver: npm install pg',
    'sidetable/couchbase needs its driver: npm install couchbase',
    'sidetable/kafka needs its driver: npm install @platformatic/kafka',
  ])

  const drivers = ['ioredis', 'pg', 'couchbase', '@platformatic/kafka']
  run(project, 'npm', 'install', '--no-audit', ...drivers, '@types/pg', '@types/node@20')
  expect(lines().slice(2)).toEqual([
    'redisInvalidation,redisQuota,redisStore',
    'postgresStore',
    'couchbaseStore',
    'kafkaStream',
  ])
  const samples = readFileSync('docs/stores.md', 'utf8').match(/(?<=```ts\n).*?(?=```)/gs)
  writeFileSync(join(project, 'stores.ts'), samples.join(''))
  const strict = ['--strict', '--skipLibCheck', '--module', 'nodenext', '--types', 'node', 'stores.ts']
  run(project, resolve('node_modules/.bin/tsc'), '--noEmit', ...strict)
})

it.each([
  ['npm pack', tarball],
  ['a git URL', () => `git+${pathToFileURL(resolve('.'))}`],
])('installs from %s, and the first example of the README type-checks and runs', (_, source) => {
  const project = tempDir()
  writeFileSync(join(project, 'package.json'), '{ "type": "module" }')
  writeFileSync(join(project, 'example.ts'), example)
  writeFileSync(join(project, 'required.cjs'), USES_LEVEL)
  run(project, 'npm', 'install', '--no-audit', source(), 'typescript@5', '@types/node@20')

  expect(example.replace(/\/\/.*/g, '')).not.toMatch(/\bas\b|\bany\b/)
  const strict = ['--strict', '--module', 'nodenext', '--target', 'es2022', '--types', 'node', 'example.ts']
  run(project, 'npx', 'tsc', ...strict)
  run(project, resolve('node_modules/.bin/tsc'), '--noEmit', ...strict)
  expect(run(project, 'node', 'example.js').trimEnd().split('\n')).toEqual(promisedOutput)
  expect(run(project, 'node', 'required.cjs')).toBe('stored\n')
})
