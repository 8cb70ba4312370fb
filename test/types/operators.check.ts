// Compiled by types.test.ts, never run.

import { deserialize, serialize } from 'node:v8'
import { expectTypeOf } from 'vitest'
import { fileStream, levelTable, type MessageStream, memoryStream, type Pane, streamApp } from '../../src/index.js'

type View = { url: string; at: number }
type Order = { id: string; at: number }
type Shipment = { order: string; at: Date }

const pages = levelTable<string, { title: string }>({ name: 'pages' })

declare function partsOf<V, K>(stream: MessageStream<V, K>): [V, K]

streamApp('windows', (graph) => {
  const views = graph.input(fileStream<View>('views.ndjson'))
  const counted = views.window({
    id: 'views-by-minute',
    tumbling: 60_000,
    key: (view) => view.url,
    timestamp: (view) => view.at,
    lateness: 5_000,
    initial: () => 0,
    fold: (count) => count + 1,
  })
  expectTypeOf(partsOf(counted)).toEqualTypeOf<[Pane<string, number>, string]>()

  const collected = views.window({ id: 'w', session: 1, early: { count: 1 }, mode: 'discarding' })
  expectTypeOf(partsOf(collected)).toEqualTypeOf<[Pane<undefined, View[]>, undefined]>()

  const keyed = views.window({ id: 'w', session: 1, key: (view) => view.at || null })
  expectTypeOf(partsOf(keyed)).toEqualTypeOf<[Pane<number, View[]>, number]>()

  const distinct = views.window({
    id: 'w',
    tumbling: 1,
    initial: () => new Set<string>(),
    fold: (urls, view) => urls.add(view.url),
    valueSerde: { encode: serialize, decode: deserialize },
    timestamp: (view) => new Date(view.at),
    lateTo: fileStream('late.ndjson'),
  })
  expectTypeOf(partsOf(distinct)).toEqualTypeOf<[Pane<undefined, Set<string>>, undefined]>()

  const total = counted
    .partitionBy(() => 0, { id: 'one' })
    .window({
      id: 'w',
      tumbling: 1,
      timestamp: (pane) => pane.start,
      initial: () => 0,
      fold: (n, pane) => n + pane.value,
    })
  expectTypeOf(partsOf(total)).toEqualTypeOf<[Pane<undefined, number>, undefined]>()

  // @ts-expect-error: a window needs an id
  views.window({ tumbling: 1 })
  // @ts-expect-error: a text is not a time
  views.window({ id: 'w', tumbling: 1, timestamp: (view) => view.url })
  // @ts-expect-error: a fold needs its initial value
  views.window({ id: 'w', tumbling: 1, fold: (count: number) => count + 1 })
  // @ts-expect-error: the fold must give what it takes
  views.window({ id: 'w', tumbling: 1, initial: () => 0, fold: (_, view) => view.url })
  // @ts-expect-error: late messages are views
  views.window({ id: 'w', tumbling: 1, timestamp: (view) => view.at, lateTo: memoryStream<number>('late') })
})

streamApp('joins', (graph) => {
  const orders = graph.input(fileStream<Order>('orders.ndjson', { key: 'id' }))
  const shipments = graph.input(fileStream<Shipment>('shipments.ndjson', { key: 'order' }))
  const fulfilled = orders.joinStream(shipments, (order, shipment) => ({ ...order, shippedAt: shipment.at }), {
    id: 'fulfilled',
    ttl: 3_600_000,
    timestamp: [(order) => order.at, (shipment) => shipment.at],
  })
  expectTypeOf(partsOf(fulfilled)[0]).toEqualTypeOf<{ id: string; at: number; shippedAt: Date }>()

  const byId = orders.partitionBy((order) => order.id, { id: 'p' })
  const byTime = orders.partitionBy((order) => order.at, { id: 'p' })
  // @ts-expect-error: the keys could never match
  byId.joinStream(byTime, (order) => order, { id: 'j', ttl: 1 })
  // @ts-expect-error: every message needs a key
  orders.partitionBy(() => null, { id: 'p' })

  const times = byId.mapAsync(async (order) => order.at || null).broadcast({ id: 'b' })
  expectTypeOf(partsOf(times)).toEqualTypeOf<[number, string]>()
  const ids = byTime.flatMapAsync(async (order) => [order.id])
  expectTypeOf(partsOf(times.merge(ids))).toEqualTypeOf<[number | string, string | number]>()
  expectTypeOf(partsOf(times.merge(ids, byId))).toEqualTypeOf<[number | string | Order, string | number]>()

  const out = memoryStream<string>('out')
  ids
    .join(
      pages,
      (id) => id,
      (_, page) => page.title,
      { retryMiss: { delay: 100 } },
    )
    .sink((title, _, { collector }) => collector.send(out, title), { outputs: [out] })
})
