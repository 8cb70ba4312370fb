import { httpStore } from 'sidetable/http'
import { describe } from 'vitest'
import { restApi, serve } from './http-service.js'
import { storeConformance } from './support.js'

describe.each([
  ['one key at a time', undefined],
  ['with a bulk GET', '/records?keys={keys}'],
  ['with a bulk POST', '/records'],
])('httpStore, %s', (_, bulk) => {
  storeConformance(async () => {
    const { origin } = await serve(restApi())
    return httpStore({ url: `${origin}/records/{key}`, bulk: bulk && { url: origin + bulk } })
  })
})
