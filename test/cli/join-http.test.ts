import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import { expect, test } from 'vitest'
import { tempDir } from '../support/temp.js'
import { joining, MANY_RUNS, ndjson, startApi } from './join-support.js'

const FAST = '--on id --rate unlimited'

test('writes every field that an answer has, although the first rows miss, and asks once for a key', async () => {
  const answers = {
    1: '{"id":1,"name":"Ann"}',
    2: '{"id":"other","big":12345678901234567890,"at":{"x":1.50}}',
    3: '[1]',
  }
  const api = await startApi((key) => answers[key])
  const { run, cwd } = joining({ 'in.csv': 'id,name\n9,a\n1,b\n1,c\n9,d\n2,e\n3,f\n' })
  const env = { TMPDIR: tempDir() }
  const { stdout, stderr } = await run(`in.csv --table ${api.url} --on id`, { env })
  expect(stdout.split('\n')).toEqual([
    'id,name,table_name,table_id,big,at,value',
    '9,a,,,,,',
    '1,b,Ann,,,,',
    '1,c,Ann,,,,',
    '9,d,,,,,',
    '2,e,,other,12345678901234567890,"{""x"":1.50}",',
    '3,f,,,,,[1]',
    '',
  ])
  expect(api.keys().sort()).toEqual(['1', '2', '3', '9'])
  expect(stderr).toContain(`4 of 6 rows matched (66.6%); 4 keys asked of http://${api.host}`)
  expect([readdirSync(cwd), readdirSync(env.TMPDIR)]).toEqual([['in.csv'], []])
})

test('a key never changes the path, and a field that no answer has is pointed out', async () => {
  const api = await startApi(() => '{"A":1}')
  const { run } = joining({ 'in.csv': 'id\n..\n../y?z#\n%2e%2e\n' })
  const { stdout, stderr } = await run(`in.csv --table ${api.url} ${FAST} --fields a,typo`)
  expect(stdout).toBe('id,a,typo\n..,,\n../y?z#,1,\n%2e%2e,1,\n')
  expect(api.requests.map(({ url }) => url).sort()).toEqual(['/x/%252e%252e', '/x/..%2Fy%3Fz%23'])
  expect(stderr).toMatch(/1 row had a key that .* cannot be asked for, such as "\.\."\n.*No record had "typo"/)
})

test('keeps the order of the input, and to --concurrency', async () => {
  let [open, most] = [0, 0]
  const api = await startApi(async (key) => {
    most = Math.max(most, ++open)
    await setTimeout(key === '0' ? 100 : 5)
    open--
    return `{"n":${key}}`
  })
  const ids = [...Array(30).keys()]
  const { run } = joining({ 'in.ndjson': ndjson(...ids.map((id) => ({ id }))) })
  const { stdout } = await run(`in.ndjson --table ${api.url} ${FAST} --concurrency 2`)
  expect(stdout).toBe(ndjson(...ids.map((id) => ({ id, n: id }))))
  expect(most).toBe(2)
})

test('holds calls back to --rate', async () => {
  const api = await startApi(() => '{}')
  const { child, finished } = joining({ 'in.ndjson': ndjson({ id: 1 }, { id: 2 }) }).begin(
    `in.ndjson --table ${api.url} --on id --rate 1/h`,
  )
  await expect.poll(() => child.stdout.bytesRead, { timeout: 20_000 }).toBeGreaterThan(0)
  await setTimeout(300)
  child.kill('SIGKILL')
  await finished
  expect(api.keys()).toEqual(['1'])
})

test('retries an outage, and names the flag for a status that may mean no match', async () => {
  const outages = [429, 503]
  const api = await startApi((key) => ({ flaky: outages.shift() ?? '{"a":1}', bad: 400, down: 500 })[key])
  const { run } = joining({})
  const ask = (id: string, flags = '') => run(`- --table ${api.url} ${FAST}${flags}`, { input: ndjson({ id }) })
  expect((await ask('flaky')).stdout).toBe(ndjson({ id: 'flaky', a: 1 }))
  const [bad, missed, down] = await Promise.all([
    ask('bad'),
    ask('bad', ' --miss-status 400'),
    ask('down', ' --retries 1'),
  ])
  expect(bad).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/^sidetable: Cannot look up "bad" .*--miss-status 400\n$/),
  })
  expect(missed).toMatchObject({ code: 0, stdout: ndjson({ id: 'bad' }) })
  expect(down).toMatchObject({ code: 1, stderr: expect.stringContaining('answered with 500') })
  expect(api.keys().filter((key) => key === 'down')).toHaveLength(2)
})

test('sends secrets, and shows or stores none', async () => {
  const api = await startApi((key) => (key === '1' ? '{"a":1}' : 401))
  const { run, cwd } = joining({ 'in.csv': 'id\n1\n2\n' })
  const url = `http://me:hunter-1@${api.host}/x/{key}?q={env:QUERY}`
  const { code, stderr } = await run(`in.csv --table ${url} --on id --state-dir state --out out.csv`, {
    more: ['--header', 'X-Token: {env:TOKEN}', '--header', 'X-Other: hunter-4'],
    env: { QUERY: 'hunter&2', TOKEN: 'hunter-3', SIDETABLE_DEBUG: '1' },
  })
  expect(api.requests[0]).toMatchObject({
    url: '/x/1?q=hunter%262',
    headers: { authorization: `Basic ${btoa('me:hunter-1')}`, 'x-token': 'hunter-3', 'x-other': 'hunter-4' },
  })
  expect([code, stderr]).toEqual([1, expect.stringContaining('answered with 401')])
  const entries = readdirSync(join(cwd, 'state'), { recursive: true, withFileTypes: true })
  const files = entries.filter((entry) => entry.isFile()).map((entry) => join(entry.parentPath, entry.name))
  const stored = files.map((file) => file + readFileSync(file, 'latin1')).join()
  expect(stored).toContain('row:join-cache')
  expect(stderr + stored).not.toContain('hunter')
})

test(
  'the disk cache spares calls, misses included, for another input, but not for another source',
  MANY_RUNS,
  async () => {
    const api = await startApi((key) => (key === '1' ? '{"n":1.10}' : undefined))
    const { run } = joining({ 'a.csv': 'id\n1\n2\n', 'b.ndjson': ndjson({ id: 2 }, { id: 1 }, { id: 3 }) })
    const callsOf = async (flags: string) => {
      const result = await run(`${flags} ${FAST} --state-dir state`)
      return {
        ...result,
        keys: api.requests
          .splice(0)
          .map(({ key }) => key)
          .sort(),
      }
    }
    await callsOf(`a.csv --table ${api.url}`)
    expect(await callsOf(`b.ndjson --table ${api.url}`)).toMatchObject({
      keys: ['3'],
      stdout: '{"id":2}\n{"id":1,"n":1.10}\n{"id":3}\n',
      stderr: expect.stringContaining('cannot be resumed, because it does not write a file with --out'),
    })
    for (const other of ['?v=2', ' --header X-Tenant:b', ' --cache-ttl 1ms', ' --account me --header X-Token:old']) {
      expect((await callsOf(`a.csv --table ${api.url}${other}`)).keys).toEqual(['1', '2'])
    }
    expect((await callsOf(`a.csv --table ${api.url} --account me --header X-Token:new`)).keys).toEqual([])
  },
)

test('a change to --miss-status repeats only the calls whose answers it changes', MANY_RUNS, async () => {
  const api = await startApi((key) => ({ 1: '{"a":1}', bad: 400 })[key])
  const { run, read } = joining({ 'in.ndjson': ndjson({ id: 1 }, { id: 2 }, { id: 'bad' }) })
  const again = async (flags = '') => {
    const { code } = await run(`in.ndjson --table ${api.url} ${FAST} --concurrency 1 --out o --state-dir state${flags}`)
    return [code, api.requests.splice(0).map(({ key }) => key)]
  }
  expect(await again()).toEqual([1, ['1', '2', 'bad']])
  expect(await again(' --miss-status 400')).toEqual([0, ['bad']])
  expect(await again(' --miss-status 400,422')).toEqual([0, []])
  expect(read('o')).toBe(ndjson({ id: 1, a: 1 }, { id: 2 }, { id: 'bad' }))
  expect(await again(' --miss-status 422')).toEqual([1, ['bad']])
})

test(
  '--account stands for a token in the query, also where the address begins with a variable',
  MANY_RUNS,
  async () => {
    const api = await startApi(() => '{}')
    const { run } = joining({ 'in.ndjson': ndjson({ id: 1 }) })
    const flags = `in.ndjson --table {env:API}/{key}?t={env:TOKEN} ${FAST} --state-dir state --account me`
    for (const [path, TOKEN] of ['x old', 'x new', 'y new'].map((pair) => pair.split(' '))) {
      await run(flags, { env: { API: `http://${api.host}/${path}`, TOKEN } })
    }
    expect(api.requests.map(({ url }) => url)).toEqual(['/x/1?t=old', '/y/1?t=new'])
  },
)

test('tells of a long Retry-After, which would look like a hang', async () => {
  const api = await startApi((_, response) => response.setHeader('retry-after', '600') && 429)
  const { says } = joining({ 'in.ndjson': ndjson({ id: 1 }) }).begin(`in.ndjson --table ${api.url} ${FAST}`)
  await expect(says(/^sidetable: http:.* asks for a pause of 10m 00s\n$/)).resolves.toBeUndefined()
})
