import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import { expect, onTestFinished } from 'vitest'
import { BIN, project, ROOT } from '../cli/support.js'
import { type Block, blockAt, statedOutput } from './manual.js'
import type { Recipe } from './recipe.js'

const INSTALLED = ['@types', 'couchbase', 'dataloader', 'ioredis', 'pg', 'tsx']
const HELPERS = "import * as st from 'sidetable'\nimport { deepStrictEqual as same } from 'node:assert'\n"
/** So that `npx` runs what the project has, or fails. */
const OFFLINE = { npm_config_offline: 'true', npm_config_yes: 'false', npm_config_update_notifier: 'false' }

const COMMANDS = {
  ts: [process.execPath, '--import', 'tsx'],
  js: [process.execPath],
  sh: ['bash', '-e', '-o', 'pipefail'],
}

export const isModule = ({ language }: Block) => language === 'ts' || language === 'js'

/** A user's project, with the built package and the drivers installed. */
export function scratchProject(files: Record<string, string>): string {
  const folder = project({ 'package.json': '{ "type": "module" }', ...files })
  for (const name of INSTALLED) symlinkSync(join(ROOT, 'node_modules', name), join(folder, 'node_modules', name))
  mkdirSync(join(folder, 'node_modules/.bin'))
  // Not a link, because only an install makes the built file executable.
  const launcher = `#!/bin/sh\nexec '${process.execPath}' '${BIN}' "$@"\n`
  writeFileSync(join(folder, 'node_modules/.bin/sidetable'), launcher, { mode: 0o755 })
  return folder
}

export function programOf(block: Block, { before = '', after = '' }: Recipe): string {
  return `${isModule(block) && (before || after) ? HELPERS : ''}${before}\n${block.code}\n${after}\n`
}

function withAddresses(code: string, addresses: Record<string, string>): string {
  return Object.entries(addresses).reduce((changed, [named, actual]) => {
    expect(changed, 'the sample no longer has the address that its recipe replaces').toContain(named)
    return changed.replaceAll(named, actual)
  }, code)
}

const asFile = ({ code }: Block) => [/^\/\/ (\S+)\n/.exec(code)[1], code]

/** Times and sizes on disk differ from run to run. */
const steady = (output: string) => output.replace(/\b[\d.]+s\b/g, 'a time').replace(/\b[\d.]+ kB in /g, 'a size in ')

/** Runs a block in a project of its own. It must succeed, end by itself, and print just what the page says. */
export async function runSample(block: Block, recipe: Recipe): Promise<void> {
  if (recipe.check) return void (await recipe.check(block))
  const { page, language } = block
  if (!(language in COMMANDS)) throw new Error(`A block of "${language}" cannot be run. Give its recipe a check`)
  const { env, replace = {}, verify } = (await recipe.start?.()) ?? {}
  const cwd = scratchProject({
    ...recipe.files,
    ...Object.fromEntries((recipe.uses ?? []).map((name) => asFile(blockAt(page, name)))),
    // A terminal shows a command's two outputs as one.
    [`sample.${language}`]: `${language === 'sh' ? 'exec 2>&1\n' : ''}${withAddresses(programOf(block, recipe), replace)}`,
  })
  const [command, ...args] = COMMANDS[language]
  const child = spawn(command, [...args, `sample.${language}`], {
    cwd,
    env: { PATH: `${join(cwd, 'node_modules/.bin')}:${process.env.PATH}`, ...OFFLINE, ...env },
    stdio: ['ignore', 'pipe', 'pipe'],
  })
  onTestFinished(() => void child.kill('SIGKILL'))
  const [stdout, stderr, [code]] = await Promise.all([text(child.stdout), text(child.stderr), once(child, 'close')])

  expect({ code, stderr }, stdout).toEqual({ code: 0, stderr: '' })
  const lines = statedOutput(block).map((line) => `${line}\n`)
  if (recipe.prints) expect(stdout).toMatch(recipe.prints)
  else expect(steady(stdout)).toBe(steady(recipe.shownIn ? blockAt(page, recipe.shownIn).code : lines.join('')))
  await verify?.()
}
