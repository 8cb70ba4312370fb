import { execFile, spawn } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { createInterface } from 'node:readline'
import { promisify } from 'node:util'
import { fileStream } from 'sidetable'
import { describe, expect, it, onTestFinished } from 'vitest'
import { tempFile, writeAll } from './support.js'

const built = new URL('../../dist/index.js', import.meta.url)

function script(path: string, body: string): string[] {
  const head = `import { fileStream } from ${JSON.stringify(built)}; const path = ${JSON.stringify(path)}`
  return ['--input-type=module', '--eval', `${head}\n${body}`]
}

async function outputOf(args: string[]): Promise<string> {
  return (await promisify(execFile)(process.execPath, args, { timeout: 20_000 })).stdout
}

describe('a process with a file stream', () => {
  // The line is added by a timer that does not itself keep the process alive.
  const follower = (sideInput: boolean, delay: number) => `
    import { appendFileSync } from 'node:fs'
    async function follow() {
      const request = { partition: 0, sideInput: ${sideInput}, signal: new AbortController().signal }
      for await (const { records } of fileStream(path, { follow: true }).read(request)) {
        console.log(records[0].value)
        if (records[0].value === 2) return
        setTimeout(() => appendFileSync(path, '2\\n'), ${delay}).unref()
      }
    }
    follow()`

  it('exits while following a side input that has caught up', async () => {
    expect(await outputOf(script(tempFile('a.ndjson', '1\n'), follower(true, 10_000)))).toBe('1\n')
  })

  it('stays alive while following an input', async () => {
    expect(await outputOf(script(tempFile('a.ndjson', '1\n'), follower(false, 300)))).toBe('1\n2\n')
  })

  it('reads an array larger than its heap', async () => {
    const path = tempFile('a.json', JSON.stringify(Array(200_000).fill({ text: 'x'.repeat(200) })))
    const body = `
      let count = 0
      for await (const batch of fileStream(path).read({ signal: new AbortController().signal })) count += batch.records.length
      console.log(count)`
    expect(await outputOf(['--max-old-space-size=24', ...script(path, body)])).toBe('200000\n')
  })

  it.each(['json', 'csv'])('is killed while writing %s, and a resume gives the same bytes', async (format) => {
    const path = tempFile(`killed.${format}`)
    const body = `
      const writer = await fileStream(path).write({})
      for (let n = 0; ; n++) {
        await writer.send({ n }, {})
        if (n % 5000 === 4999) writer.flush().then((checkpoint) => console.log(checkpoint))
        if (n % 100 === 0) await new Promise(setImmediate)
      }`
    const child = spawn(process.execPath, script(path, body), { stdio: ['ignore', 'pipe', 'inherit'] })
    onTestFinished(() => void child.kill('SIGKILL'))
    const [checkpoint] = await once(createInterface(child.stdout), 'line')
    child.kill('SIGKILL')
    await once(child, 'exit')

    const values = Array.from({ length: 6000 }, (_, n) => ({ n }))
    const undisturbed = tempFile(`whole.${format}`)
    await writeAll(fileStream(undisturbed), values)
    await writeAll(fileStream(path), values.slice(5000), checkpoint)
    expect(readFileSync(path, 'utf8')).toBe(readFileSync(undisturbed, 'utf8'))
  })
})
