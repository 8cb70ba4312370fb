import { execFile } from 'node:child_process'
import { resolve } from 'node:path'
import { promisify } from 'node:util'
import { expect, it } from 'vitest'
import { tempDir } from '../support/temp.js'

it.each([
  ['rest-join', ['12 GBP', '3400 JPY', '13 GBP', '1 ?', '3 requests']],
  ['own-store', ["Map(1) { 'a' => { text: 'second' } }"]],
  ['shipments', ['kettle shipped after 6 hours', 'chairs shipped after 2 hours', 'chairs shipped after 26 hours']],
  ['sessions', ['b at minute 2: /', 'a at minute 0: / /shoes /cart', 'a at minute 90: /orders']],
])('the example %s prints its results, also when run again', { timeout: 60_000 }, async (name, lines) => {
  const options = { cwd: tempDir(), env: { ...process.env, FORCE_COLOR: undefined } }
  for (const _ of ['first run', 'second run']) {
    const printed = await promisify(execFile)(
      resolve('node_modules/.bin/tsx'),
      [resolve(`examples/${name}.ts`)],
      options,
    )
    expect(printed).toEqual({ stdout: `${lines.join('\n')}\n`, stderr: '' })
  }
})
