import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { project, sidetable, start } from './support.js'

const LINES = Array.from({ length: 5000 }, (_, index) => `${index}\n`).join('')

/** Copies a file, through a cache, after running `step` for each message. */
function copier(step: string, input = `fileStream('in.ndjson')`) {
  const app = `import { once } from 'node:events'
    import { setTimeout as sleep } from 'node:timers/promises'
    import { cachingTable, fileStream, iterableStream, remoteTable, taskApp } from 'sidetable'
    const out = fileStream('out.ndjson')
    const cache = cachingTable({ source: remoteTable({ name: 't', read: { get: (key) => key } }), ttl: Infinity })
    setInterval(() => {}, 1000)
    export default taskApp('copy', {
      inputs: [${input}], outputs: [out], tables: [cache],
      task: ({ signal, logger, table }) => ({
        async process({ value }, collector) { ${step}; collector.send(out, value) },
      }),
    })`
  return project({ 'app.mjs': app, 'in.ndjson': LINES })
}

test.for(['SIGINT', 'SIGTERM'] as const)('%s drains and commits, and the next run goes on', async (signal) => {
  const cwd = copier(`if (value === 2) { console.error('waiting'); await once(signal, 'abort'); await sleep(5) }`)
  const first = start(['run', 'app.mjs'], { cwd })
  await first.says(/waiting/)
  first.child.kill(signal)
  const summary = `copy stopped by ${signal} after .*: 3 messages processed, 3 sent, 0 dead letters, 1 commit\n$`
  expect(await first.finished).toEqual({ code: 0, stdout: '', stderr: expect.stringMatching(summary) })
  // The application's timer does not keep the process alive.
  const second = await sidetable(['run', 'app.mjs'], { cwd })
  expect(second.stderr).toMatch(/^copy resumed and finished in .*: 4,997 messages processed[^\r]*\n$/)
  expect(readFileSync(join(cwd, 'out.ndjson'), 'utf8')).toBe(LINES)
})

test('a second signal ends it at once', async () => {
  const cwd = copier(`console.error('waiting'); await new Promise(() => {})`)
  const { child, says, finished } = start(['run', 'app.mjs'], { cwd })
  await says(/waiting/)
  child.kill('SIGINT')
  await says(/a second signal/)
  child.kill('SIGINT')
  expect(await finished).toMatchObject({ code: 130, stderr: expect.stringContaining('Ended at once') })
})

test('ends quietly, but not as a success, when the reader of its output leaves', async () => {
  const { child, finished } = start(['run', 'app.mjs'], { cwd: copier('console.log(value); await sleep(5)') })
  await once(child.stdout, 'data')
  child.stdout.destroy()
  expect(await finished).toMatchObject({ code: 141, stderr: '' })
})

const SLOW = `await table(cache).get('key'); await sleep(5); logger.warn({ value: 1n }, 'a\\x1b[2J')`

/** What is left on a terminal that has been sent this. */
const screenOf = (output: string) => output.split('\n').map((line) => line.split('\r\x1b[K').at(-1))

test('shows progress on a terminal, and leaves only whole log lines behind', async () => {
  const { child, says, finished } = start(['run', 'app.mjs'], { cwd: copier(SLOW), terminal: true })
  await says(/\d+ messages, \d+\/s, \d+% cache hits, [\dm .]+s left/)
  child.kill('SIGTERM')
  expect([...new Set(screenOf((await finished).stderr))]).toEqual([
    'sidetable: a\\u001b[2J {"value":"1"}',
    expect.stringMatching(/^sidetable: SIGTERM/),
    expect.stringMatching(/^copy stopped/),
    '',
  ])
})

test('gives no time left for an input that does not know its length', async () => {
  const endless = `iterableStream('in', (async function* () { for (;;) yield 1 })())`
  const { child, says, finished } = start(['run', 'app.mjs'], {
    cwd: copier('await sleep(5)', endless),
    terminal: true,
  })
  await says(/(\d\/s.*){2}/s)
  child.kill('SIGTERM')
  expect((await finished).stderr).not.toContain('left')
})

test('shows no progress elsewhere', async () => {
  const cwd = copier('if (value === 2) await sleep(600)')
  expect((await sidetable(['run', 'app.mjs'], { cwd })).stderr).toMatch(/^copy finished[^\r\n]*\n$/)
})
