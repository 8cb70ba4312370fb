import { serdes } from 'sidetable'
import { describe, expect, it } from 'vitest'

describe('serdes', () => {
  it.each([
    ['string', 'aé😀', '61c3a9f09f9880'],
    ['string', '\ufeff', 'efbbbf'],
    ['string', '', ''],
    ['json', { a: [1, null] }, '7b2261223a5b312c6e756c6c5d7d'],
    ['bytes', Uint8Array.of(0, 255), '00ff'],
    ['int32', 258, '00000102'],
    ['int32', -(2 ** 31), '80000000'],
    ['int64', -2n, 'fffffffffffffffe'],
    ['int64', 2n ** 63n - 1n, '7fffffffffffffff'],
    ['double', 1.5, '3ff8000000000000'],
    ['double', -0, '8000000000000000'],
    ['uuid', '123e4567-e89b-12d3-a456-426614174000', '123e4567e89b12d3a456426614174000'],
  ])('%s writes %o as %s, and reads it from the middle of a buffer', (name, value, hex) => {
    expect(Buffer.from(serdes[name].encode(value)).toString('hex')).toBe(hex)
    expect(serdes[name].decode(Uint8Array.from(Buffer.from(`aa${hex}aa`, 'hex')).subarray(1, -1))).toEqual(value)
  })

  it.each([
    ['string', 1],
    ['string', '\ud800'],
    ['json', undefined],
    ['bytes', 'text'],
    ['int32', 2 ** 31],
    ['int32', 1.5],
    ['int32', '1'],
    ['int64', 1],
    ['int64', 2n ** 63n],
    ['double', 1n],
    ['uuid', '123e4567e89b12d3a456426614174000'],
  ])('%s refuses %o', (name, value) => {
    expect(() => serdes[name].encode(value)).toThrow(`serdes.${name} takes`)
  })

  it.each(['int32', 'int64', 'double', 'uuid'])('%s refuses bytes of another length', (name) => {
    expect(() => serdes[name].decode(new Uint8Array(17))).toThrow('bytes, but got 17')
  })

  it.each(['string', 'json'])('%s refuses bytes that are not UTF-8', (name) => {
    expect(() => serdes[name].decode(Uint8Array.of(0x22, 0xff, 0x22))).toThrow()
  })
})
