import { cpSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, it } from 'vitest'
import { tempDir } from '../support/temp.js'
import { newJob, seededRandom, undisturbedResult } from './support.js'

const SIZES = { orders: 300, restocks: 300 }
const DAMAGE_ROUNDS = Number(process.env.DAMAGE_ROUNDS ?? 1)

/** Each gives the new contents of a file, or none. */
const DAMAGES = {
  'cut short': (bytes, random) => bytes.subarray(0, random(bytes.length)),
  garbled(bytes, random) {
    const start = random(bytes.length)
    return bytes.map((byte, at) => (at >= start && at < start + 64 ? byte ^ (1 + random(255)) : byte))
  },
  'bit-flipped'(bytes, random) {
    const flipped = random(bytes.length)
    return bytes.map((byte, at) => (at === flipped ? byte ^ (1 << random(8)) : byte))
  },
  deleted: () => undefined,
}

const ENDINGS = {
  'a clean close': (job) => job.run(),
  'a kill': (job) => job.runInChild({ kill: { phase: 'just committed', after: 200 } }),
}

function damageFile(path, damage, random) {
  const bytes = damage(readFileSync(path), random)
  if (bytes) writeFileSync(path, bytes)
  else rmSync(path)
}

function backUp(folder) {
  const copy = tempDir()
  cpSync(folder, copy, { recursive: true })
  return () => {
    rmSync(folder, { recursive: true })
    cpSync(copy, folder, { recursive: true })
  }
}

/** Where damage need not be noticed, though the result must still be right. */
function mayGoUnnoticed(name, ending) {
  // LevelDB's lock and its diary hold no state, and a seal can lose its line end or some of its strictness.
  if (/^(LOCK|LOG|sidetable)/.test(name)) return true
  // A log without its end is what a kill leaves anyway, so the job goes on from an earlier commit.
  return /^MANIFEST/.test(name) || (ending === 'a kill' && name.endsWith('.log'))
}

describe.each(Object.keys(ENDINGS))('a state directory after %s', (ending) => {
  it('is refused, or gives the right result, whichever file is damaged', {
    timeout: 120_000 * DAMAGE_ROUNDS,
  }, async () => {
    const random = seededRandom(4)
    const expected = await undisturbedResult('stream', SIZES)
    const job = newJob('stream', SIZES)
    // LevelDB turns the log of one run into a table file as the next begins.
    await job.runInChild({ kill: { phase: 'just committed', after: 1 } })
    await ENDINGS[ending](job)
    const restore = backUp(job.folder)
    const names = readdirSync(job.state).filter((name) => statSync(join(job.state, name)).size > 0)
    expect(names.join(' ')).toMatch(/\.ldb.*\.log.*CURRENT.*MANIFEST.*sidetable\.json/)
    const output = () => readFileSync(join(job.folder, 'output.ndjson'), 'utf8')
    const outputBefore = output()

    for (const name of Array(DAMAGE_ROUNDS).fill(names).flat()) {
      for (const [how, damage] of Object.entries(DAMAGES)) {
        const label = `${name} ${how}`
        damageFile(join(job.state, name), damage, random)
        const error = await job.run().then(
          () => undefined,
          (error) => error,
        )
        if (error) {
          expect(error.code, `${label}: ${error.message}`).toMatch(/STATE_DAMAGED|STATE_TOO_NEW/)
          expect(error.message, label).toContain(job.state)
          expect(output(), label).toBe(outputBefore)
          // LevelDB tidies up as it opens, which must not make the damage look sound.
          await expect(job.run(), label).rejects.toMatchObject({ code: error.code })
        } else {
          expect(mayGoUnnoticed(name, ending), label).toBe(true)
          expect(await job.result(), label).toEqual(expected)
        }
        restore()
      }
    }
    await job.run()
    expect(await job.result()).toEqual(expected)
  })
})

describe('a state directory that is refused', () => {
  it('can be given up with reset', async () => {
    const job = newJob('stream', SIZES)
    await job.run()
    writeFileSync(join(job.state, 'CURRENT'), 'nonsense')
    await expect(job.run()).rejects.toMatchObject({ code: 'STATE_DAMAGED' })
    expect(await job.run({ reset: true })).toMatchObject({ resumed: false })
    expect(await job.result()).toEqual(await undisturbedResult('stream', SIZES))
  })
})
