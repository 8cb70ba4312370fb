import { execFile } from 'node:child_process'
import { promisify } from 'node:util'
import { describe, expect, it } from 'vitest'
import { tempDir } from '../support/temp.js'

const built = new URL('../../dist/index.js', import.meta.url)

async function outputOf(body) {
  const script = `import { cachingTable, levelTable, openTable, remoteTable } from ${JSON.stringify(built)}\n${body}`
  const options = { timeout: 20_000, cwd: tempDir() }
  return (await promisify(execFile)(process.execPath, ['--input-type=module', '--eval', script], options)).stdout
}

describe('a script', () => {
  it('exits with an idle table open', async () => {
    const body = `
      const source = remoteTable({
        name: 'r', read: { get: (key) => key }, rateLimit: { read: 100, burst: 4 }, retry: {}, breaker: true,
      })
      const table = await openTable(cachingTable({ source, ttl: 3_600_000, cache: levelTable({ name: 'tier' }) }))
      console.log((await table.getAll([1, 2, 3, 4, 5, 6, 7, 8])).size)`
    expect(await outputOf(body)).toBe('8\n')
  })

  it('first finishes a write that waits for its batch, a retry and credits', async () => {
    const body = `
      let tries = 0
      const put = (key) => (++tries < 3 ? Promise.reject(new Error('down')) : console.log(key))
      const options = { batch: { maxDelay: 50 }, retry: { delay: 20, jitter: 10 }, rateLimit: { write: 10 } }
      const table = await openTable(remoteTable({ name: 'r', write: { put }, ...options }))
      table.put('stored', 1)`
    expect(await outputOf(body)).toBe('stored\n')
  })

  it('hears of every failed write that it did not await', async () => {
    const body = `
      let unhandled = 0
      process.on('unhandledRejection', () => unhandled++).on('exit', () => console.log(unhandled))
      const table = await openTable(remoteTable({ name: 'r', write: { put: () => Promise.reject(new Error('no')) } }))
      for (let key = 0; key < 100; key++) table.put(key, 1)`
    expect(await outputOf(body)).toBe('100\n')
  })
})
