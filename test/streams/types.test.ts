import { spawnSync } from 'node:child_process'
import { expect, it } from 'vitest'

it('infers the types of values and keys without a cast', () => {
  const options = '--ignoreConfig --noEmit --strict --skipLibCheck --module nodenext --target esnext --types node'
  const { stdout, status } = spawnSync(`npx tsc ${options} test/streams/types.check.ts`, {
    shell: true,
    encoding: 'utf8',
  })
  expect({ stdout, status }).toEqual({ stdout: '', status: 0 })
})
