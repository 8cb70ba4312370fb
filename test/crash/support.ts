import { execFile } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import * as sidetable from 'sidetable'
import { onTestFinished } from 'vitest'
import { tempDir } from '../support/temp.js'
import { defineJob, writeInputs } from './jobs.js'

export const KILLS = Number(process.env.KILLS ?? 20)

/** Gives whole numbers from 0 up to but without `bound`, the same ones for the same seed. */
export function seededRandom(seed) {
  let state = seed
  return (bound) => {
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0
    return Math.floor((state / 2 ** 32) * bound)
  }
}

/** Runs a script of this folder to its end. `fileLimit` is in blocks of 512 bytes. */
export function runChild(script, settings, fileLimit = 'unlimited') {
  const command = [process.execPath, fileURLToPath(new URL(script, import.meta.url)), JSON.stringify(settings)]
  return new Promise((resolve, reject) => {
    const child = execFile('sh', ['-c', `ulimit -f ${fileLimit} && exec "$@"`, 'sh', ...command], (error, stdout) => {
      if (error && error.signal !== 'SIGKILL') reject(error)
      else resolve({ stdout, signal: error?.signal })
    })
    onTestFinished(() => void child.kill('SIGKILL'))
  })
}

/** A job with its inputs, in a folder of its own. */
export function newJob(kind, sizes, level = undefined) {
  const folder = tempDir()
  writeInputs(folder, sizes)
  const job = defineJob(sidetable, { folder, kind, level })
  const linesOf = (name) => readFileSync(join(folder, name), 'utf8').replaceAll(folder, '').split('\n')
  // A task app promises order only within a key, which a stable sort keeps.
  const memberOf = (line) => /"member":"(\w+)"/.exec(line)?.[1] ?? ''
  const byMember = (lines) => lines.toSorted((a, b) => memberOf(a).localeCompare(memberOf(b), 'en'))
  return {
    folder,
    state: join(folder, 'state', 'apps', 'shop'),
    run: job.run,
    async runInChild({ fileLimit = undefined, ...settings } = {}) {
      const { stdout, signal } = await runChild('job-child.js', { folder, kind, level, ...settings }, fileLimit)
      return { ...JSON.parse(stdout), signal }
    },
    async result() {
      const [output, dead] = [linesOf('output.ndjson'), linesOf('dead.ndjson')]
      const files = kind === 'stream' ? { output, dead } : { output: byMember(output), dead: dead.toSorted() }
      return { ...files, ...(await job.tables()) }
    },
  }
}

export async function undisturbedResult(kind, sizes) {
  const job = newJob(kind, sizes)
  await job.run({ concurrency: kind === 'stream' ? 1024 : 32, commitInterval: 5000 })
  return job.result()
}
