import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { project, sidetable } from './support.js'

const APP = `import { memoryStream, taskApp } from 'sidetable'
export default (config) => taskApp('a', {
  inputs: [memoryStream('in', [])],
  task(context) {
    if (context.config !== config || {}.polluted) throw new Error('wrong config')
    console.log(JSON.stringify(config))
    return { process() {} }
  },
})`

type Files = Record<string, string | Buffer>

/** Every file is given as a config file, in order. */
function run(files: Files, pairs: readonly string[] = [], env: Record<string, string> = {}) {
  const flags = [
    ...Object.keys(files).map((file) => `--config-file=${file}`),
    ...pairs.map((pair) => `--config=${pair}`),
  ]
  return sidetable(['run', 'app.mjs', ...flags], { cwd: project({ 'app.mjs': APP, ...files }), env })
}

async function configOf(...given: Parameters<typeof run>) {
  const { stdout, stderr } = await run(...given)
  expect(stderr).toMatch(/^a finished/)
  return JSON.parse(stdout)
}

test('reads every format, with a byte-order mark and CRLF, into dotted keys', async () => {
  const files = {
    'a.properties': '\ufeffa.url = http://a/?b=c\r\n# comment\r\nlong = one \\\r\n  two\r\nrun.concurrency: 4 \r\n',
    'b.json': '\ufeff{\r\n"b": {"n": 1, "list": [1, 2]}}',
    'c.yaml': '\ufeffc:\r\n  on: true\r\n  text: |\r\n    x\r\n',
    'd.yml': Buffer.from('\ufeffd: é', 'utf16le'),
    'e.properties': Buffer.from('e=é', 'latin1'),
    'empty.yaml': '# nothing',
  }
  expect(await configOf(files)).toEqual({
    'a.url': 'http://a/?b=c',
    long: 'one two',
    'run.concurrency': 4,
    'b.n': 1,
    'b.list': [1, 2],
    'c.on': true,
    'c.text': 'x\n',
    d: 'é',
    e: 'é',
  })
})

test('later files override earlier ones, the environment those, and --config all', async () => {
  const files = { 'a.yaml': 'a: 1\nb: 1\napi: { baseUrl: 1 }\nd: 1', 'b.json': '{"b": 2}' }
  const env = {
    SIDETABLE_API_BASE_URL: '3',
    SIDETABLE_D: '3',
    SIDETABLE_NEW_KEY: '3',
    SIDETABLE_RUN_LEVEL_CACHE_SIZE: '0',
    SIDETABLE_DEBUG: '1',
    OTHER: '3',
  }
  const expected = { a: 1, b: 2, 'api.baseUrl': '3', d: 'x=4', 'new.key': '3', 'run.level.cacheSize': 0 }
  expect(await configOf(files, ['d=x=4'], env)).toEqual(expected)
})

test('a loader module is given the other settings', async () => {
  const loader = `export default async (known: Record<string, string>) => ({ db: { host: known.stage + known.zone }, stage: 'lost' })`
  const config = await configOf({ 'loader.ts': loader }, ['stage=prod'], { SIDETABLE_ZONE: '-eu' })
  expect(config).toEqual({ 'db.host': 'prod-eu', stage: 'prod', zone: '-eu' })
})

test('a loader may export the settings themselves, even one named default', async () => {
  const files = {
    'a.mjs': 'export default { default: { a: 1 }, b: 2 }',
    'c.ts': 'export default { default: { c: 3 }, d: 4 }',
  }
  expect(await configOf(files)).toEqual({ 'default.a': 1, b: 2, 'default.c': 3, d: 4 })
})

test('__proto__ is a key like any other', async () => {
  const files = { 'a.json': '{"__proto__": {"polluted": 1}}', 'b.yaml': 'constructor: { prototype: { polluted: 2 } }' }
  const { stdout } = await run(files, ['__proto__=3'])
  expect(stdout).toBe('{"__proto__.polluted":1,"constructor.prototype.polluted":2,"__proto__":"3"}\n')
})

test("run options reach the run, and are laid over the module's own", async () => {
  const app = `import { fileStream, taskApp } from 'sidetable'
    export default taskApp('a', { inputs: [fileStream('in.ndjson')], task: () => ({ process() { throw new Error('no') } }) })
    export const options = (config) => ({
      deadLetters: fileStream(config.dead), stateDir: 'lost', metrics: { port: 0, host: 'localhost' },
    })`
  const cwd = project({ 'app.mjs': app, 'in.ndjson': '1\n' })
  const flags = ['dead=dead.ndjson', 'run.stateDir=state', 'run.metrics.host=127.0.0.1'].map(
    (pair) => `--config=${pair}`,
  )
  const { stderr } = await sidetable(['run', 'app.mjs', ...flags], { cwd })
  expect(stderr).toMatch(/Serving metrics {"host":"127.0.0.1","port":\d+}\n.* 1 dead letter,/s)
  expect(['state/apps/a', 'dead.ndjson', 'lost'].map((path) => existsSync(join(cwd, path)))).toEqual([
    true,
    true,
    false,
  ])
})

test("warns of a run option's name without its prefix", async () => {
  const { code, stderr } = await run({}, ['stateDir=x'])
  expect([code, stderr]).toEqual([
    0,
    expect.stringContaining('stateDir from --config sets no run option; run.stateDir'),
  ])
})

test.for<[string, ...Parameters<typeof run>]>([
  ['run.concurency from a.yaml is no run option', { 'a.yaml': 'run: { concurency: hunter2 }' }],
  ['run.statedri from SIDETABLE_RUN_STATEDRI is no run option', {}, [], { SIDETABLE_RUN_STATEDRI: 'hunter2' }],
  ['run.reset from SIDETABLE_RUN_RESET must be true or false', {}, [], { SIDETABLE_RUN_RESET: 'hunter2' }],
  ['run.metrics.port from --config must be a port', {}, ['run.metrics.port=']],
  ['run.metrics.host from --config needs run.metrics.port', {}, ['run.metrics.host=localhost']],
  ['--config takes key=value, but number 2', {}, ['a=1', 'hunter2']],
  ['SIDETABLE_A_B could set a.b or aB', { 'a.properties': 'a.b=1\naB=2' }, [], { SIDETABLE_A_B: 'hunter2' }],
  ['a.json:2 is not valid JSON', { 'a.json': '{\n"a": hunter2\n}' }],
  ['a.json:3 is not valid JSON', { 'a.json': '{\n"a": "hunter2",\n}' }],
  ['a.json must give an object of settings', { 'a.json': '"hunter2"' }],
  ['id from a.json is too large to be exact', { 'a.json': '{"id": 9007199254740993}' }],
  ['list from a.yaml is too large to be exact', { 'a.yaml': 'list: &l [*l, { id: 9007199254740993 }]' }],
  ['a.yaml:2 is not valid YAML', { 'a.yaml': 'a: 1\nb: hunter2: x' }],
  ['a.yaml:1 is not valid YAML', { 'a.yaml': 'a: !hunter2' }],
  ['an alias cannot be expanded', { 'a.yaml': 'a: *hunter2' }],
  ['a.yaml is nested more than 32 deep', { 'a.yaml': 'a: &a { b: *a, c: *a }' }],
  ['The extension of the config file a.toml must be', { 'a.toml': '' }],
])('refuses with "%s", and shows no value', async ([problem, files, pairs, env]) => {
  const { code, stderr } = await run(files, pairs, { ...env, SIDETABLE_DEBUG: '1' })
  expect([code, stderr.split('\n')[0]]).toEqual([2, expect.stringContaining(problem)])
  expect(stderr).not.toContain('hunter2')
})

test.for([
  [`(known) => { throw new Error('Cannot log in with ' + known['db.password']) }`, 'Cannot log in with ***'],
  [`() => JSON.parse('{"a": hunter2 }')`, 'the text is not valid JSON'],
] as const)("keeps secrets out of the errors of the user's code: %#", async ([loader, problem]) => {
  const env = { SIDETABLE_DB_PASSWORD: 'hunter2!', SIDETABLE_DEBUG: '1' }
  const { stderr } = await run({ 'loader.mjs': `export default ${loader}` }, [], env)
  expect(stderr).toContain(`loader.mjs failed: ${problem} (at loader.mjs:1)\n`)
  expect(stderr).not.toContain('hunter2')
})

test('conceals a secret within a list of objects', async () => {
  const { stderr } = await run({
    'a.yaml': 'servers: [{ host: example, password: hunter2 }]',
    'loader.mjs': 'export default (known) => { throw new Error(JSON.stringify(known.servers)) }',
  })
  expect(stderr).toContain('[{"host":"example","password":"***"}]')
})
