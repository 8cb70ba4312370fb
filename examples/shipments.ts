// Joins each order with its shipments of the next two days.
import { memoryStream, runApp, streamApp } from 'sidetable'

const HOUR = 3_600_000

const orders = memoryStream(
  'orders',
  [
    { order: 1, item: 'kettle', at: Date.parse('2025-03-03T09:00Z') },
    { order: 2, item: 'lamp', at: Date.parse('2025-03-03T11:00Z') },
    { order: 3, item: 'chairs', at: Date.parse('2025-03-04T08:00Z') },
  ],
  { key: 'order' },
)

const shipments = memoryStream(
  'shipments',
  [
    { order: 1, at: Date.parse('2025-03-03T15:00Z') },
    { order: 3, at: Date.parse('2025-03-04T10:00Z') },
    { order: 3, at: Date.parse('2025-03-05T10:00Z') },
    { order: 2, at: Date.parse('2025-03-09T10:00Z') },
  ],
  { key: 'order' },
)

const app = streamApp('fulfilment', (graph) => {
  graph
    .input(orders)
    .joinStream(
      graph.input(shipments),
      (order, shipment) => ({ item: order.item, hours: (shipment.at - order.at) / HOUR }),
      {
        id: 'shipped',
        ttl: 48 * HOUR,
        timestamp: [(order) => order.at, (shipment) => shipment.at],
      },
    )
    .sink(({ item, hours }) => console.log(`${item} shipped after ${hours} hours`))
})

await runApp(app)
