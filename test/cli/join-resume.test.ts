import { appendFileSync, readdirSync, realpathSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import { Registry } from 'prom-client'
import { fileStream, runApp, streamApp } from 'sidetable'
import { expect, test } from 'vitest'
import { tempDir } from '../support/temp.js'
import { joining, MANY_RUNS, startApi } from './join-support.js'

const IDS = [...Array(60).keys()]
const INPUT = `id,name\n${IDS.map((id) => `${id},row ${id}\n`).join('')}`

/** Every third key misses. An early field is renamed to what a late one is called. */
function answerTo(key: string) {
  if (Number(key) % 3 === 0) return undefined
  return JSON.stringify(Number(key) < 55 ? { name: `early ${key}` } : { table_name: 'late', name: key })
}

test.for([
  ['SIGINT', 'out.csv', 130],
  ['SIGKILL', 'out.csv', null],
  ['SIGKILL', 'out.json', null],
] as const)('after %s, resumes %s to what an undisturbed run writes', MANY_RUNS, async ([signal, out, code]) => {
  let onKey = async (_key: string) => {}
  const api = await startApi((key) => onKey(key).then(() => answerTo(key)))
  const { run, begin, read } = joining({ 'in.csv': INPUT })
  const flags = `in.csv --table ${api.url} --on id --rate unlimited --concurrency 1`
  await run(`${flags} --out whole-${out}`)
  api.requests.length = 0

  const first = begin(`${flags} --out ${out} --state-dir state`)
  onKey = async (key) => {
    // Long enough for a commit to fall due.
    if (key === '5' && signal === 'SIGKILL') await setTimeout(1300)
    if (key !== '30') return
    first.child.kill(signal)
    await (signal === 'SIGINT' ? first.says(/SIGINT/) : first.finished)
  }
  expect((await first.finished).code).toBe(code)
  onKey = async () => {}
  const { stderr } = await run(`${flags} --out ${out} --state-dir state`)
  expect(read(out)).toBe(read(`whole-${out}`))
  expect(stderr).toMatch(/40 of 60 rows matched .* resumed after row [1-9]/)
  // A kill loses the call in flight, and an answer that was on its way to the disk.
  expect(api.requests.length).toBeLessThanOrEqual(signal === 'SIGINT' ? 60 : 65)
})

test('says that it had finished, goes on in a grown input, and starts over for anything else', MANY_RUNS, async () => {
  const { run, read, cwd } = joining({ 'in.csv': 'id\n1\n2\n', 'table.csv': 'id,a\n1,x\n3,z\n' })
  const again = async (flags = '') => {
    const { stderr } = await run(`in.csv --table table.csv --on id --out out.csv --state-dir state${flags}`)
    return [stderr, read('out.csv')]
  }
  const saying = (pattern: RegExp) => expect.stringMatching(pattern)
  await again()
  expect(await again()).toEqual([saying(/^1 of 2 rows matched .* had already finished/), 'id,a\n1,x\n2,\n'])
  appendFileSync(join(cwd, 'in.csv'), '3\n')
  expect(await again()).toEqual([saying(/^2 of 3 rows .* resumed after row 2/), 'id,a\n1,x\n2,\n3,z\n'])
  writeFileSync(join(cwd, 'table.csv'), 'id,a\n1,y\n3,z\n')
  expect(await again()).toEqual([saying(/first row, because the last run had another/), 'id,a\n1,y\n2,\n3,z\n'])
  writeFileSync(join(cwd, 'in.csv'), 'id\n3\n2\n1\n')
  expect(await again()).toEqual([saying(/first row, because in.csv is not the file/), 'id,a\n3,z\n2,\n1,y\n'])
  rmSync(join(cwd, 'out.csv'))
  expect(await again()).toEqual([saying(/first row, because out.csv .* is missing/), 'id,a\n3,z\n2,\n1,y\n'])
  expect(await again(' --inner')).toEqual([saying(/first row, because the last run/), 'id,a\n3,z\n1,y\n'])
  expect(await again(' --inner --reset')).toEqual([saying(/^2 of 3 rows matched \(66.6%\); \d/), 'id,a\n3,z\n1,y\n'])
})

test('without --state-dir, an interrupted run says that it is incomplete, and leaves nothing behind', async () => {
  const api = await startApi(answerTo)
  const env = { TMPDIR: tempDir() }
  const { child, finished } = joining({ 'in.csv': INPUT }).begin(`in.csv --table ${api.url} --on id`, { env })
  await expect.poll(() => api.requests.length, { timeout: 20_000 }).toBeGreaterThan(0)
  child.kill('SIGTERM')
  const stderr = expect.stringMatching(/Stopped by SIGTERM: .* Nothing has been written; .*--state-dir/)
  expect(await finished).toEqual({ code: 143, stdout: '', stderr })
  expect(readdirSync(env.TMPDIR)).toEqual([])
})

test('says so when it writes a finished join anew from the rows that it has kept', MANY_RUNS, async () => {
  const api = await startApi(() => '{"a":1}')
  const { run, read, cwd } = joining({ 'in.csv': 'id\n1\n' })
  const flags = `in.csv --table ${api.url} --on id --out out.csv --state-dir state --cache-ttl 0`
  await run(flags)
  rmSync(join(cwd, 'out.csv'))
  expect((await run(flags)).stderr).toContain('had already finished, so its output was written anew')
  expect([read('out.csv'), api.keys()]).toEqual(['id,a\n1,1\n', ['1']])
})

test('refuses a checkpoint of a newer version, and leaves it and the output as they are', MANY_RUNS, async () => {
  const { run, read, cwd } = joining({ 'in.csv': 'id\n1\n', 'table.csv': 'id,a\n1,x\n' })
  const flags = 'in.csv --table table.csv --on id --out out.csv --state-dir state'
  await run(flags)
  const pathOf = (name: string) => realpathSync(join(cwd, name))
  const output = { name: pathOf('out.csv'), write: () => ({ send() {}, flush: () => '{"version":2}' }) }
  const [name] = readdirSync(pathOf('state/apps'))
  const newerRelease = streamApp(name, (graph) => void graph.input(fileStream(pathOf('in.csv'))).sendTo(output))
  await runApp(newerRelease, { stateDir: pathOf('state'), reset: true, registry: new Registry() })

  const stderr = 'sidetable: The checkpoint of this join has version 2, but this release of sidetable reads up to 1\n'
  expect([await run(flags), await run(flags)]).toEqual(Array(2).fill({ code: 1, stdout: '', stderr }))
  expect(read('out.csv')).toBe('id,a\n1,x\n')
})
