import { expect, it } from 'vitest'
import { typeCheck } from '../support/type-check.js'

it('compiles typical programs without a cast, and refuses misuse', () => {
  expect(typeCheck('test/types/usage.check.ts', 'test/types/misuse.check.ts', 'test/types/operators.check.ts')).toEqual(
    { stdout: '', status: 0 },
  )
}, 120_000)
