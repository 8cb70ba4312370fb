import { once } from 'node:events'
import { readdirSync } from 'node:fs'
import { createServer } from 'node:net'
import { expect, it, onTestFinished } from 'vitest'
import { project, sidetable } from './support.js'

const HEAD = `import * as s from 'sidetable'
const never = () => { throw new Error('called') }
`

const plan = (source, ...args) =>
  sidetable(['plan', 'app.mjs', ...args], { cwd: project({ 'app.mjs': HEAD + source }) })

const LAYERED = `
const remote = s.remoteTable({
  name: 'members', read: { get: never, init: never }, write: { put: never }, timeout: Infinity,
  rateLimit: { read: 500, credits: never }, retry: { read: { maxTime: 1500 } }, breaker: { failures: 3 },
})
const members = s.cachingTable({ source: remote, ttl: 60_000, cache: s.levelTable({ name: 'disk' }) })
const pages = s.hybridTable({
  local: s.memoryTable({ name: 'pages', sideInputs: [s.fileStream('pages.csv')], broadcast: true }),
  remote: s.remoteTable({ name: 'api', read: { get: never }, batch: false, rateLimit: { acquire: never }, retry: {} }),
})
export const options = { deadLetters: s.fileStream('dead.ndjson') }
export default s.streamApp('enrich', (graph) => {
  const views = graph.input(s.memoryStream('views', [], { partitions: 2 }), { priority: 1 })
  const joined = views.join(members, never, never).leftJoin(pages, never, never)
  joined.sendTo(members)
  joined
    .merge(graph.input(s.fileStream('clicks.ndjson')))
    .partitionBy(never, { id: 'by-page' })
    .sendUpdateTo(s.levelTable({ name: 'counts', ttl: 86_400_000 }), never)
    .window({ id: 'hours', tumbling: 3_600_000, timestamp: never, lateTo: s.fileStream('late.ndjson') })
    .sendTo(s.fileStream('out.csv'))
})`

it('prints streams, operators, and tables with their layers', async () => {
  const { code, stdout, stderr } = await plan(LAYERED)
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' })
  expect(stdout).toMatchInlineSnapshot(`
    "Application "enrich", 2 tasks

    Inputs
      input "views" (2 partitions, priority 1)
      input "clicks.ndjson" (1 partition)
      side input "pages.csv" (1 partition)

    Operators
      join #1
        from: input "views"
        reads: cache "members"
      leftJoin #2
        from: join #1
        reads: hybrid table "pages"
      sendTo #3
        from: leftJoin #2
        writes: cache "members"
      merge #4
        from: leftJoin #2
        from: input "clicks.ndjson"
      partitionBy #5 "by-page"
        from: merge #4
      sendUpdateTo #6
        from: partitionBy #5 "by-page"
        writes: LevelDB table "counts"
      window #7 "hours" (tumbling 1 h, eventTime)
        from: sendUpdateTo #6
      sendTo #8
        from: window #7 "hours"

    Tables
      cache "members" (one per process, ttl 1 min, max 10000)
        second tier: LevelDB table "disk"
        source: remote table "members"
      LevelDB table "disk" (one per process)
      remote table "members" (one per process, batch.maxSize 500, rateLimit.read 500/s, rateLimit.credits custom, retry.read.attempts unlimited, retry.read.maxTime 1500 ms, breaker.failures 3, breaker.resetAfter 10 s)
      hybrid table "pages" (one per process)
        local: memory table "pages"
        remote: remote table "api"
      memory table "pages" (one per process, broadcast)
        from: side input "pages.csv"
      remote table "api" (one per process, timeout 30 s, rateLimit custom, retry.attempts 3)
      LevelDB table "counts" (one per task, ttl 1 d)

    Outputs
      output "late.ndjson"
        from: window #7 "hours"
      output "out.csv"
        from: sendTo #8
      dead letters "dead.ndjson"
    "
  `)
})

it('prints a task app as one task, in JSON, built from its settings', async () => {
  const source = `export default (config) => s.taskApp('count', {
    inputs: [s.fileStream(config.input)], outputs: [s.fileStream('out.csv')],
    tables: [s.memoryTable({ name: 'counts', ttl: Infinity })], task: never,
  })`
  const { stdout } = await plan(source, '--format', 'json', '--config', 'input=in.csv')
  expect(JSON.parse(stdout)).toEqual({
    version: 1,
    topics: [],
    app: 'count',
    tasks: 1,
    inputs: [{ id: 'input1', kind: 'input', name: 'in.csv', settings: { partitions: 1 } }],
    operators: [{ id: 'operator1', kind: 'task', settings: {} }],
    tables: [{ id: 'table1', kind: 'memory', name: 'counts', settings: { scope: 'task' } }],
    outputs: [{ id: 'output1', kind: 'output', name: 'out.csv', settings: expect.any(Object) }],
    edges: [
      { from: 'input1', to: 'operator1', kind: 'messages' },
      { from: 'operator1', to: 'table1', kind: 'uses' },
      { from: 'operator1', to: 'output1', kind: 'messages' },
    ],
  })
})

it('connects to nothing, writes nothing, and shows no address or header', async () => {
  let connections = 0
  const server = createServer((socket) => socket.destroy()).on('connection', () => connections++)
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => void server.close())
  const source = `import { httpStore } from 'sidetable/http'
    const url = 'http://127.0.0.1:${server.address().port}/{key}?token=hunter2'
    const table = s.remoteTable({ name: 'api', read: httpStore({ url, headers: { authorization: 'hunter2' } }) })
    export default s.streamApp('job', (graph) => graph.input(s.fileStream('in.csv'))
      .join(table, never, never, { args: 'hunter2' }).sendTo(s.levelTable({ name: 'all' })).sendTo(s.fileStream('o.csv')))`
  const cwd = project({ 'app.mjs': HEAD + source })
  const { stdout } = await sidetable(['plan', 'app.mjs', '--format', 'json', '--config', 'secret=hunter2'], { cwd })
  expect(JSON.parse(stdout).tables.map(({ name }) => name)).toEqual(['api', 'all'])
  expect(stdout).not.toMatch(/hunter2|127\.0|authorization/)
  expect([connections, readdirSync(cwd).sort()]).toEqual([0, ['app.mjs', 'node_modules']])
})

const named = (name) => `export default s.streamApp('job', (graph) => graph
  .input({ name: ${JSON.stringify(name)}, read: never }).join(s.memoryTable({ name: 'café' }), never, never))`

it('escapes what a terminal would obey, in text and in JSON', async () => {
  const name = 'a\u001b[2J\n\u009b\u202e"b'
  const [text, json] = await Promise.all([plan(named(name)), plan(named(name), '--format', 'json')])
  expect(text.stdout).toContain(String.raw`input "a\u001b[2J\n\u009b\u202e\"b"`)
  expect(json.stdout).toContain(String.raw`"a\u001b[2J\n\u009b\u202e\"b"`)
  expect(JSON.parse(json.stdout).inputs[0].name).toBe(name)
})

it('escapes what Mermaid would read as its own', async () => {
  const { stdout } = await plan(
    named('"]) <b> `*_ #1; %%{ $$ fa:fa-x a\\n www.a.b direction LR\n'),
    '--format',
    'mermaid',
  )
  expect(stdout).toMatchInlineSnapshot(`
    "flowchart TD
      input1(["input<br>#34;#93;#41; #60;b#62; #96;#42;#95; #35;1#59; #37;#37;#123; #36;#8203;#36; fa#58;#8203;fa-x a#92;#8203;n www#46;a.b direction#32;LR#92;u000a<br>1 partition"])
      operator1["join 1"]
      table1[("memory table<br>café<br>one per task")]
      input1 --> operator1
      operator1 -.->|reads| table1
    "
  `)
})

it('refuses an unknown format, and options that a run would refuse', async () => {
  const [format, options] = await Promise.all([
    plan(named('in'), '--format', 'svg'),
    plan(`${named('in')}\nexport const options = { deadLetters: 'dead.ndjson' }`),
  ])
  expect(format).toEqual({ code: 2, stdout: '', stderr: expect.stringContaining('text, json, mermaid') })
  expect(options).toEqual({ code: 1, stdout: '', stderr: expect.stringContaining('deadLetters must be an output') })
})
