import { spawnSync } from 'node:child_process'
import { expect, it } from 'vitest'

it('types values from the descriptors without a cast, and refuses misuse', () => {
  const options = '--ignoreConfig --noEmit --strict --skipLibCheck --module nodenext --target esnext --types node'
  const { stdout, status } = spawnSync(`npx tsc ${options} test/testing/types.check.ts`, {
    shell: true,
    encoding: 'utf8',
  })
  expect({ stdout, status }).toEqual({ stdout: '', status: 0 })
}, 120_000)
