// npm run bench:memory -- [case…]
import { execFile } from 'node:child_process'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { parseArgs, promisify } from 'node:util'
import { cases } from './cases.js'

const { positionals } = parseArgs({ allowPositionals: true })
const unknown = positionals.find((name) => !(name in cases))
if (unknown) throw new Error(`Unknown case ${unknown}; there are ${Object.keys(cases).join(', ')}`)

const HEAP_LIMIT = 256
const CHILD = fileURLToPath(new URL('child.js', import.meta.url))

/** Megabytes from early to late that still count as flat. RSS is not judged: it counts files that LevelDB maps. */
const ALLOWED_GROWTH = { heap: 8, 'RSS less files': 48 }

const median = (numbers) => numbers.toSorted((a, b) => a - b)[numbers.length >> 1]

/** The first tenth is warm-up. */
function summarise(series) {
  const part = (from, to) => series.slice(Math.floor(series.length * from), Math.ceil(series.length * to))
  return { early: median(part(0.1, 0.3)), late: median(part(0.8, 1)), peak: Math.max(...series) }
}

function report({ samples, note }) {
  let flat = true
  for (const figure of Object.keys(samples[0])) {
    const summary = summarise(samples.map((sample) => sample[figure]))
    const grows = summary.late - summary.early > (ALLOWED_GROWTH[figure] ?? Infinity)
    const shown = Object.entries(summary).map(([when, value]) => `${value.toFixed(1).padStart(7)} MB ${when}`)
    console.log(`  ${figure.padEnd(16)}${shown.join('  ')}${grows ? '  GROWS' : ''}`)
    flat &&= !grows
  }
  console.log(`  => ${flat ? 'flat' : 'NOT FLAT'} over ${samples.length} samples; ${note}`)
  return flat
}

async function passes(name, signal) {
  console.log(`\n${cases[name].title}`)
  const folder = mkdtempSync(join(tmpdir(), 'sidetable-memory-'))
  const argv = [`--max-old-space-size=${HEAP_LIMIT}`, '--expose-gc', CHILD, name, folder]
  try {
    await cases[name].prepare?.(folder, signal)
    return report(JSON.parse((await promisify(execFile)(process.execPath, argv, { signal })).stdout))
  } catch (error) {
    console.log(`  => FAILED: ${error.message}`)
    return false
  } finally {
    rmSync(folder, { recursive: true, force: true, maxRetries: 5 })
  }
}

// Caught, so that an interrupted run still removes its data.
const interrupt = new AbortController()
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => interrupt.abort())

console.log(
  `Node ${process.version}, heap limited to ${HEAP_LIMIT} MB; heap is what survives a collection, with buffers`,
)
for (const name of positionals.length > 0 ? positionals : Object.keys(cases)) {
  if (interrupt.signal.aborted || !(await passes(name, interrupt.signal))) process.exitCode = 1
}
