import fc from 'fast-check'
import { Registry } from 'prom-client'
import { expect, test } from 'vitest'
import { Coverage, LEAST } from './coverage.js'
import { histories } from './histories.js'
import { INVARIANTS } from './invariants.js'
import { checkAgainstModel } from './model.js'
import { play } from './play.js'

const HISTORIES = Number(process.env.HISTORIES ?? 1500)
const SEED = Number(process.env.SEED ?? 1)

test('random histories keep the guarantees', { timeout: 60_000 + HISTORIES * 20 }, async () => {
  const registry = new Registry()
  const coverage = new Coverage()
  const keepsGuarantees = fc.asyncProperty(histories, async (history) => {
    const run = await play(history, registry)
    for (const check of INVARIANTS) check(run)
    checkAgainstModel(run, coverage.count)
    coverage.observe(run)
  })
  await fc.assert(keepsGuarantees, { numRuns: HISTORIES, seed: SEED })

  await coverage.observeMetrics(registry)
  if (process.env.HISTORIES) console.table(coverage.counts)
  // A shorter run can miss the rare events by chance.
  if (HISTORIES < 1000) return
  for (const [name, least] of Object.entries(LEAST)) {
    expect.soft(coverage.counts[name] ?? 0, name).toBeGreaterThanOrEqual((least * HISTORIES) / 1000)
  }
})
