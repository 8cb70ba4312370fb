import { expect, it } from 'vitest'
import { typeCheck } from '../support/type-check.js'

it('types values from the descriptors without a cast, and refuses misuse', () => {
  expect(typeCheck('test/testing/types.check.ts')).toEqual({ stdout: '', status: 0 })
}, 120_000)
