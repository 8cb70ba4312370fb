// Runs one case in a process of its own, and prints its samples. A wrong result throws.
import { readFileSync } from 'node:fs'
import { cases } from './cases.js'

const INTERVAL = 250
const MIN_SAMPLES = 10
const MB = 2 ** 20

/** Only Linux tells mapped files, which the system may drop at any time, from the rest. */
function anonymousBytes() {
  if (process.platform !== 'linux') return undefined
  return 1024 * /RssAnon:\s*(\d+)/.exec(readFileSync('/proc/self/status', 'utf8'))[1]
}

const samples = []

function sample() {
  globalThis.gc()
  const { heapUsed, external, rss } = process.memoryUsage()
  const anonymous = anonymousBytes()
  samples.push({ heap: (heapUsed + external) / MB, RSS: rss / MB, 'RSS less files': anonymous && anonymous / MB })
}

async function sampled(work) {
  const timer = setInterval(sample, INTERVAL)
  return work().finally(() => clearInterval(timer))
}

const [name, folder] = process.argv.slice(2)
const note = await cases[name].run({ folder, sampled })
if (samples.length < MIN_SAMPLES) throw new Error(`${samples.length} samples are too few to judge by`)
process.stdout.write(JSON.stringify({ samples, note }))
