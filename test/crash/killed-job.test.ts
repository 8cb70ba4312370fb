import { rmSync } from 'node:fs'
import { describe, expect, it } from 'vitest'
import { KILLS, newJob, seededRandom, undisturbedResult } from './support.js'

// Large enough that no run gets through the side input, or the input, before its kill is due.
const SIZES = { orders: 5000, restocks: 15_000 }
const WHILE_RUNNING = ['processing', 'outputs flushed', 'mid-commit', 'just committed', 'on a timer', 'opening']
const UNDECODABLE = 50
const KILLS_PER_JOB = 10
// A small write buffer keeps LevelDB compacting while it is killed.
const LEVEL = { writeBufferSize: 256 * 1024 }

function planKills(random) {
  const shuffled = WHILE_RUNNING.map((phase) => [random(1000), phase]).sort(([a], [b]) => a - b)
  return [
    { phase: 'opening', delay: random(4000) / 1000 },
    { phase: 'bootstrap save', after: 1 + random(3000), delay: random(4000) / 1000 },
    { phase: 'bootstrap', after: 5500 + random(2500) },
    ...shuffled.map(([, phase]) => ({ phase, after: 1 + random(400), delay: random(1000) / 1000 })),
    { phase: 'closing' },
  ]
}

describe.each([
  ['stream', 1, Math.ceil(KILLS / 2)],
  ['task', 2, Math.floor(KILLS / 2)],
])('a %s app that is killed', (kind, seed, kills) => {
  it(`${kills} times ends as an undisturbed one does`, { timeout: 60_000 + kills * 15_000 }, async ({ annotate }) => {
    const random = seededRandom(seed)
    const expected = await undisturbedResult(kind, SIZES)
    expect(expected.dead.filter(Boolean)).toHaveLength(107)
    expect(expected.output.filter(Boolean)).toHaveLength(SIZES.orders - 107)
    expect(expected.stock.reduce((sum, [, { amount }]) => sum + amount, 0)).toBe((15_000 * 15_001) / 2)

    const counts = {}
    for (let left = kills; left > 0; left -= KILLS_PER_JOB) {
      const job = newJob(kind, SIZES, LEVEL)
      const runs = []
      for (const kill of planKills(random).slice(0, left)) {
        const run = await job.runInChild({ kill })
        expect(run).toMatchObject({ killedIn: kill.phase, signal: 'SIGKILL' })
        expect(run.started).toBe(!/opening|bootstrap/.test(kill.phase))
        counts[kill.phase] = (counts[kill.phase] ?? 0) + 1
        runs.push(run)
      }
      await job.run()
      expect(await job.result()).toEqual(expected)

      // Starting over every time would give the right result too.
      for (const { seen } of runs) expect(seen['side input']).toBeLessThan(SIZES.restocks)
      for (const { seen } of runs) expect(seen.message).toBeLessThan(SIZES.orders - UNDECODABLE)
      rmSync(job.folder, { recursive: true })
    }
    await annotate(`kills by phase: ${JSON.stringify(counts)}`)
  })
})
