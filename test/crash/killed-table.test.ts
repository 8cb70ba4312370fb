import { levelTable, openTable } from 'sidetable'
import { describe, expect, it } from 'vitest'
import { tempDir } from '../support/temp.js'
import { runChild, seededRandom } from './support.js'

const writers = 5

async function write(settings, fileLimit = undefined) {
  const { stdout, signal } = await runChild('table-child.js', { writers, ...settings }, fileLimit)
  const lines = stdout.trim().split('\n')
  return { signal, lines: lines.map((line) => JSON.parse(line)) }
}

async function expectToHold(stateDir, resolved) {
  const table = await openTable(levelTable({ name: 'counts' }), { stateDir })
  for (const [writer, n] of new Map(resolved.map(({ writer, n }) => [writer, n]))) {
    const last = table.getSync([writer, 'last'])
    // The write that was under way may have landed as well.
    expect(last).toBeOneOf([n, n + 1])
    const kept = []
    for await (const [key] of table.range([writer, 0], [writer, Infinity])) kept.push(key[1])
    expect(kept).toEqual([last - 2, last - 1, last].filter((key) => key > 0))
  }
  await table.close()
}

describe('a levelTable on its own', () => {
  it('keeps every write that had resolved before a kill', { timeout: 120_000 }, async () => {
    const stateDir = tempDir()
    const random = seededRandom(3)
    for (let kills = 0; kills < 4; kills++) {
      const killAfter = 1 + random(1000)
      const { signal, lines } = await write({ stateDir, killAfter })
      expect([signal, lines.length]).toEqual(['SIGKILL', killAfter])
      await expectToHold(stateDir, lines)
    }
  })

  it('rejects writes and close once the disk is full, and keeps those that had resolved', async () => {
    const stateDir = tempDir()
    const { lines } = await write({ stateDir }, 64)
    for (const { code, message } of lines.splice(-writers - 1)) {
      expect(code).toBe('STATE_FAILED')
      expect(message).toContain(stateDir)
      expect(message).toContain('File too large')
    }
    expect(lines.length).toBeGreaterThan(0)
    await expectToHold(stateDir, lines)
  })
})
