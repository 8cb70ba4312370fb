import { join } from 'node:path'
import * as sidetable from 'sidetable'
import { describe, expect, it } from 'vitest'
import { range, readNdjson } from '../runtime/support.js'
import { tempDir } from '../support/temp.js'
import { defineOperatorJob, EVENTS, OUTPUTS, writeEvents } from './operator-jobs.js'
import { KILLS, runChild, seededRandom } from './support.js'

const PHASES = ['just committed', 'processing', 'mid-commit', 'outputs flushed', 'closing']

function newJob(kind) {
  const folder = tempDir()
  writeEvents(folder)
  const read = (name) => readNdjson(join(folder, `${name}.ndjson`))
  // How inputs and tasks interleave decides the order of the results, but nothing else.
  const sorted = (name) => read(name).map(JSON.stringify).sort()
  return {
    folder,
    read,
    ...defineOperatorJob(sidetable, { folder, kind }),
    result: () => Object.fromEntries(OUTPUTS[kind].map((name) => [name, sorted(name)])),
  }
}

describe.each([
  ['windows, sessions and a stream join', 'windows', 3],
  ['windows after a partitionBy', 'partitions', 4],
])('%s, killed', (_, kind, seed) => {
  const kills = Math.ceil(KILLS / 4)

  it(`${kills} times, end as if undisturbed`, { timeout: 60_000 + kills * 15_000 }, async () => {
    const random = seededRandom(seed)
    const undisturbed = newJob(kind)
    await undisturbed.run({ concurrency: 1024, commitInterval: 5000 })
    const late = undisturbed.read('late').map(({ n }) => n)
    const counted = undisturbed.read(kind === 'windows' ? 'tumbling' : 'all').flatMap(({ value }) => value)
    expect([...late, ...counted].sort((a, b) => a - b)).toEqual(range(EVENTS))
    const expected = undisturbed.result()
    for (const results of Object.values(expected)) expect(results.length).toBeGreaterThan(9)

    for (let left = kills; left > 0; left -= PHASES.length) {
      const job = newJob(kind)
      for (const phase of PHASES.slice(0, left)) {
        const kill = { phase, after: 100 + random(500), delay: random(1000) / 1000 }
        const { stdout, signal } = await runChild('job-child.js', { folder: job.folder, kind, kill })
        const { killedIn, seen } = JSON.parse(stdout)
        expect([killedIn, signal]).toEqual([phase, 'SIGKILL'])
        // Starting over every time would give the right result too.
        expect(seen.message).toBeLessThan(EVENTS)
      }
      await job.run()
      expect(job.result()).toEqual(expected)
    }
  })
})
