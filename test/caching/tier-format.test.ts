import { describe, expect, it, vi } from 'vitest'
import { fakeStore } from '../support/fake-store.js'
import { fakeDate } from '../support/tables.js'
import { cacheOver, NEW, OLD, tierOver } from './support.js'

function cacheAt5000(store, tier, options = {}) {
  fakeDate()
  vi.mocked(Date.now).mockReturnValue(5000)
  return cacheOver(store, { cache: tierOver(tier), ...options })
}

// A tier outlives a release, and may be shared with another, so a change here needs a new version.
describe('what a second tier holds', () => {
  it('is written in version 1', async () => {
    const tier = fakeStore()
    const { table } = await cacheAt5000(fakeStore({ a: OLD }), tier, { missingTtl: 20 })
    await table.getAll(['a', 7, 7n, true])
    await table.flush()
    expect(tier.peek('generation')).toBe('1|5000')
    expect(tier.peek('s:a')).toBe('1|5000|5000|6000|j{"n":1}')
    for (const key of ['number:7', 'bigint:7', 'boolean:true']) expect(tier.peek(key)).toBe('1|5000|5000|5020|-')
  })

  it('has short, printable keys for any key', async () => {
    const tier = fakeStore()
    const { table } = await cacheAt5000(fakeStore(), tier)
    await table.getAll(['x'.repeat(161), 'a\nb', ['a', 1]])
    expect(tier.batches('get').at(-1)).toMatchInlineSnapshot(`
      [
        "hash:vY7tPUf5EFgj-ulcsBtLLKT9beiZfUfHcHIOYao3b6s",
        "hash:Cjl9V0TLOI5xyg-AmQa1DnLIrB2rpiX91aMlNeaEpBc",
        "hash:36n8KrACsj4Y_V6z_Q7dIGHNFCI1fYLnO4ZGR5OVNt0",
      ]
    `)
  })

  it('is read in version 1', async () => {
    const tier = fakeStore({
      generation: '1|7',
      's:json': '1|7|4500|Infinity|j{"n":1}',
      's:date': '1|7|4500|5500|v/w9EAAAAAAAAFEA=',
      's:missing': '1|7|4500|5500|-',
    })
    const { table } = await cacheAt5000(fakeStore({ missing: NEW }), tier)
    const found = await table.getAll(['json', 'date', 'missing'])
    expect(Object.fromEntries(found)).toEqual({ json: OLD, date: new Date(5) })
  })

  it.each([
    ['of a newer version', '2|7|4500|5500|j{"n":1}'],
    ['of an earlier generation', '1|6|4500|5500|j{"n":1}'],
    ['cut short', '1|7|4500|5500|j{"n"'],
    ['with an unknown tag', '1|7|4500|5500|?'],
    ['that is not text', { n: 1 }],
  ])('is ignored for an entry %s', async (_, entry) => {
    const { table } = await cacheAt5000(fakeStore({ a: NEW }), fakeStore({ generation: '1|7', 's:a': entry }))
    expect(await table.get('a')).toEqual(NEW)
  })

  it('is refused, and left alone, if a newer release has marked it', async () => {
    const tier = fakeStore({ generation: '2|anything' })
    await expect(cacheAt5000(fakeStore(), tier)).rejects.toMatchObject({ code: 'STATE_TOO_NEW', table: 'tier' })
    expect(tier.peek('generation')).toBe('2|anything')
  })

  it('keeps the mark that a newer release has made since it opened', async () => {
    const tier = fakeStore()
    const { table } = await cacheAt5000(fakeStore(), tier)
    tier.set('generation', '2|anything')
    await table.close()
    expect(tier.peek('generation')).toBe('2|anything')
  })
})
