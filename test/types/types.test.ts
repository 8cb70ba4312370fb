import { spawnSync } from 'node:child_process'
import { expect, it } from 'vitest'

it('compiles typical programs without a cast, and refuses misuse', () => {
  const options = '--ignoreConfig --noEmit --strict --skipLibCheck --module nodenext --target esnext --types node'
  const files = 'test/types/usage.check.ts test/types/misuse.check.ts test/types/operators.check.ts'
  const { stdout, status } = spawnSync(`npx tsc ${options} ${files}`, { shell: true, encoding: 'utf8' })
  expect({ stdout, status }).toEqual({ stdout: '', status: 0 })
}, 120_000)
