// npm run bench -- [--rounds=5] [workload…]
import { execFile } from 'node:child_process'
import { mkdtempSync, rmSync } from 'node:fs'
import { cpus, tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { parseArgs, promisify } from 'node:util'
import { startBroker } from '../examples/kafka/broker.js'
import { startStore } from './store.js'
import { workloads } from './workloads/index.js'

const { values, positionals } = parseArgs({
  options: { rounds: { type: 'string', default: '5' } },
  allowPositionals: true,
})
const unknown = positionals.find((name) => !(name in workloads))
if (unknown) throw new Error(`Unknown workload ${unknown}; there are ${Object.keys(workloads).join(', ')}`)
const chosen = positionals.length > 0 ? positionals : Object.keys(workloads)

const CONTESTANT = fileURLToPath(new URL('contestant.js', import.meta.url))
// From how a run happens to begin, V8 may put a library's short-lived objects in the old generation and halve its rate.
const V8_FLAGS = ['--expose-gc', '--no-allocation-site-pretenuring']
const median = (numbers) => numbers.toSorted((a, b) => a - b)[numbers.length >> 1]
const short = (number) => number.toLocaleString('en', { notation: 'compact', maximumSignificantDigits: 3 })

async function compete(name, workload, place) {
  const contestants = Object.keys(workload.contestants)
  const rounds = Object.fromEntries(contestants.map((contestant) => [contestant, []]))
  for (let round = 0; round < Math.min(Number(values.rounds), workload.maxRounds ?? Infinity); round++) {
    for (const contestant of round % 2 ? contestants.toReversed() : contestants) {
      const argv = [...V8_FLAGS, CONTESTANT, name, contestant, JSON.stringify(place)]
      const { stdout } = await promisify(execFile)(process.execPath, argv)
      rounds[contestant].push(JSON.parse(stdout))
    }
  }
  const medians = (results) => Object.keys(results[0]).map((figure) => [figure, median(results.map((r) => r[figure]))])
  return Object.fromEntries(contestants.map((each) => [each, Object.fromEntries(medians(rounds[each]))]))
}

function report(workload, results) {
  console.log(`\n${workload.title}`)
  for (const [contestant, figures] of Object.entries(results)) {
    const shown = Object.entries(figures).map(([figure, value]) => `${short(value).padStart(7)} ${figure}`)
    console.log(`  ${contestant.padEnd(34)}${shown.join('  ')}`)
  }
  for (const line of workload.compare(results)) console.log(`  => ${line}`)
}

console.log(`Node ${process.version}, ${cpus().length} cores of ${cpus()[0].model}, median of ${values.rounds} rounds`)
const folder = mkdtempSync(join(tmpdir(), 'sidetable-bench-'))
const store = chosen.some((name) => workloads[name].needsStore) ? await startStore(folder) : undefined
try {
  for (const name of chosen) {
    const workload = workloads[name]
    // Only for its own workload, because it is never quite idle.
    const kafka = workload.needsKafka ? await startBroker() : undefined
    const place = { folder, port: store?.port, brokers: kafka?.brokers }
    try {
      await workload.prepare?.(place)
      report(workload, await compete(name, workload, place))
    } finally {
      await kafka?.stop()
    }
  }
} finally {
  await store?.stop()
  rmSync(folder, { recursive: true, force: true })
}
