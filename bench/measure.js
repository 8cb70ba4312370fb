const WARM_UP = 1000
const MEASURED = 2500

export const peakMegabytes = () => process.resourceUsage().maxRSS / 1024

/** Has `callers` await `get` for the keys of `ids` in turn, checks every answer, and gives the rate once warm. */
export async function readRate({ get, keys, ids, callers, withLatency = false }) {
  const latencies = []
  let next = 0
  let deadline = 0
  let over = false

  async function caller() {
    while (!over) {
      const turn = next++
      const id = ids[turn & (ids.length - 1)]
      const start = withLatency && turn % 61 === 0 ? performance.now() : 0
      if ((await get(keys[id])).id !== id) throw new Error(`wrong record for ${keys[id]}`)
      if (start > 0) latencies.push(performance.now() - start)
      if ((turn & 255) === 0 && performance.now() > deadline) over = true
    }
  }

  async function phase(duration) {
    const [first, start] = [next, performance.now()]
    deadline = start + duration
    over = false
    latencies.length = 0
    await Promise.all(Array.from({ length: callers }, caller))
    return ((next - first) * 1000) / (performance.now() - start)
  }

  await phase(WARM_UP)
  const rate = await phase(MEASURED)
  if (!withLatency) return { 'a second': rate }
  const p99 = latencies.sort((a, b) => a - b)[Math.floor(latencies.length * 0.99)]
  return { 'a second': rate, 'ms at p99': p99, 'MB at peak': peakMegabytes() }
}

export async function rateOf(count, work) {
  const start = performance.now()
  await work()
  return { 'a second': (count * 1000) / (performance.now() - start) }
}

/** A line that sets sidetable's rate against the best of `peers`, by default all the others. */
export function ratio(results, target, peers = Object.keys(results).filter((name) => name !== 'sidetable')) {
  const rate = (name) => results[name]['a second']
  const best = peers.reduce((a, b) => (rate(b) > rate(a) ? b : a))
  return `${(rate('sidetable') / rate(best)).toFixed(2)}× ${best}${target ? ` (aim: ${target}×)` : ''}`
}
