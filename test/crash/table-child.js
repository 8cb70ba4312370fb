// Writes to a table from several loops at once, and prints each write as soon as it has resolved.
import { writeSync } from 'node:fs'
import { levelTable, openTable } from '../../dist/index.js'

const { stateDir, writers, killAfter } = JSON.parse(process.argv[2])
const table = await openTable(levelTable({ name: 'counts' }), { stateDir, level: { writeBufferSize: 65_536 } })
let resolved = 0

async function keepWriting(writer) {
  for (let n = (table.getSync([writer, 'last']) ?? 0) + 1; ; n++) {
    await Promise.all([
      table.put([writer, n], 'x'.repeat(500)),
      table.delete([writer, n - 3]),
      table.put([writer, 'last'], n),
    ])
    writeSync(1, `${JSON.stringify({ writer, n })}\n`)
    if (++resolved === killAfter) process.kill(process.pid, 'SIGKILL')
    if (n % (writer + 2) === 0) await new Promise(setImmediate)
  }
}

const outcomes = await Promise.allSettled(Array.from({ length: writers }, (_, writer) => keepWriting(writer)))
outcomes.push(...(await Promise.allSettled([table.close()])))
for (const { reason } of outcomes) writeSync(1, `${JSON.stringify({ code: reason.code, message: reason.message })}\n`)
