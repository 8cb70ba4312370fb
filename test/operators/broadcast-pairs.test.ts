import { memoryStream } from 'sidetable'
import { expect, it } from 'vitest'
import { range } from '../runtime/support.js'
import { resultOf } from './support.js'

it('a keyed window takes the pairs of a stream and a broadcast, each once', async () => {
  const keyed = (name, count, partitions) =>
    memoryStream(
      name,
      range(count).map((id) => ({ key: `k${id % 4}` })),
      { key: 'key', partitions },
    )
  const panes = await resultOf((graph) =>
    graph
      .input(keyed('orders', 12, 3))
      .joinStream(graph.input(keyed('rates', 4, 1)).broadcast({ id: 'all-rates' }), (order) => order, {
        id: 'pairs',
        ttl: 60_000,
      })
      .window({ id: 'counts', session: 60_000, key: ({ key }) => key, initial: () => 0, fold: (count) => count + 1 }),
  )
  expect(panes.map(({ key, value }) => [key, value]).sort()).toEqual(range(4).map((id) => [`k${id}`, 3]))
})
