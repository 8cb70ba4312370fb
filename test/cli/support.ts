import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { onTestFinished } from 'vitest'
import { tempDir } from '../support/temp.js'

export const ROOT = fileURLToPath(new URL('../..', import.meta.url))
export const BIN = join(ROOT, 'dist/cli/bin.js')

type Files = Record<string, string | Uint8Array>

/** A folder with these files, in which sidetable is not installed. */
export function folderWith(files: Files): string {
  const folder = tempDir()
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true })
    writeFileSync(join(folder, name), content)
  }
  return folder
}

/** A folder with these files, in which this build is installed. */
export function project(files: Files = {}): string {
  const folder = folderWith(files)
  mkdirSync(join(folder, 'node_modules'), { recursive: true })
  symlinkSync(ROOT, join(folder, 'node_modules/sidetable'))
  return folder
}

export interface CommandOptions {
  cwd?: string
  /** All of the environment but PATH. */
  env?: Record<string, string>
  /** Standard input. Without it, that stays open. */
  input?: string | Uint8Array
  /** Makes the command take its standard error for a terminal. */
  terminal?: boolean
}

const AS_TERMINAL = ['--import', 'data:text/javascript,process.stderr.isTTY=true']

/** Starts the built command. */
export function start(args: string[], { cwd, env, input, terminal }: CommandOptions = {}) {
  const child = spawn(process.execPath, [...(terminal ? AS_TERMINAL : []), BIN, ...args], {
    cwd,
    env: { PATH: process.env.PATH, ...env },
  })
  onTestFinished(() => void child.kill('SIGKILL'))
  const output = { stdout: '', stderr: '' }
  for (const name of ['stdout', 'stderr'] as const) {
    child[name].setEncoding('utf8').on('data', (text) => {
      output[name] += text
    })
  }
  // The command may end without reading it all.
  child.stdin.on('error', () => {})
  if (input !== undefined) child.stdin.end(input)
  const finished = once(child, 'close').then(([code]) => ({ code: code as number | null, ...output }))
  /** Resolves when standard error matches. */
  const says = async (pattern: RegExp) => {
    while (!pattern.test(output.stderr)) {
      const ended = await Promise.race([once(child.stderr, 'data').then(() => false), finished])
      if (ended && !pattern.test(output.stderr)) throw new Error(`Never said ${pattern}, but: ${output.stderr}`)
    }
  }
  return { child, finished, says }
}

/** Runs the built command to its end. */
export const sidetable = (args: string[], options?: CommandOptions) => start(args, options).finished
