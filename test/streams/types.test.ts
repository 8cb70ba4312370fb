import { expect, it } from 'vitest'
import { typeCheck } from '../support/type-check.js'

it('infers the types of values and keys without a cast', () => {
  expect(typeCheck('test/streams/types.check.ts')).toEqual({ stdout: '', status: 0 })
})
