import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { project, ROOT, sidetable } from './support.js'

test('prints its version', async () => {
  const { version } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'))
  expect(await sidetable(['--version'])).toEqual({ code: 0, stdout: `${version}\n`, stderr: '' })
})

test('has help with examples for every command, and loads no library but commander for it', async () => {
  const { stdout, stderr } = await sidetable(['--help'], { env: { NODE_DEBUG: 'esm' } })
  expect(new Set(stderr.match(/(?<=node_modules\/)[\w@-]+(?=\/[\w/.-]+js')/g))).toEqual(new Set(['commander']))
  const commands = stdout.match(/(?<=^ {2})\w+(?= \[options\])/gm) ?? []
  expect(commands).toEqual(expect.arrayContaining(['run', 'inspect']))
  for (const command of commands) {
    const help = await sidetable([command, '--help'])
    expect(help).toEqual({ code: 0, stdout: expect.stringMatching(`Examples:[^]*sidetable ${command} `), stderr: '' })
  }
})

test('without a command, writes its help to standard error and exits with 2', async () => {
  expect(await sidetable([])).toEqual({ code: 2, stdout: '', stderr: expect.stringContaining('Usage: sidetable') })
})

test.for([
  [['rnu'], "unknown command 'rnu' (Did you mean run?); see --help"],
  [['run'], "missing required argument 'app'; see --help"],
  [['run', 'app.js', '--password=hunter2'], "unknown option '--password'; see --help"],
  [['run', '\x1b[2Jx.js'], 'The application \\u001b[2Jx.js does not exist'],
  [['inspect', '.', '--key-type', 'hex'], '--key-type needs --table'],
] as const)('refuses %j in one line, and exits with 2', async ([args, problem]) => {
  expect(await sidetable([...args])).toEqual({ code: 2, stdout: '', stderr: `sidetable: ${problem}\n` })
})

test('shows stacks only with SIDETABLE_DEBUG', async () => {
  const cwd = project({ 'app.mjs': `throw new Error('one\\n  two\\x07', { cause: 'redis://me:hunter2@host' })` })
  const plain = await sidetable(['run', 'app.mjs'], { cwd })
  expect(plain).toEqual({
    code: 1,
    stdout: '',
    stderr: 'sidetable: Cannot load app.mjs: one two\\u0007 (at app.mjs:1)\n',
  })
  const { stderr } = await sidetable(['run', 'app.mjs'], { cwd, env: { SIDETABLE_DEBUG: '1' } })
  expect(stderr).toMatch(/Caused by Error: one\n {2}two\\u0007\n +at .*app.mjs:1:7\n.*Caused by redis:\/\/\*\*\*@host/s)
})
