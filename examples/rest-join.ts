// Joins trades with the currency of each exchange, which a REST service knows.
import { once } from 'node:events'
import { createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import { cachingTable, memoryStream, remoteTable, runApp, streamApp } from 'sidetable'
import { httpStore } from 'sidetable/http'

const currencies: Record<string, string> = { '/exchanges/XLON': 'GBP', '/exchanges/XTKS': 'JPY' }
let requests = 0
const service = createServer(({ url = '' }, response) => {
  requests++
  response.writeHead(url in currencies ? 200 : 404).end(JSON.stringify({ currency: currencies[url] }))
})
await once(service.listen(0, '127.0.0.1'), 'listening')
const { port } = service.address() as AddressInfo

const exchanges = cachingTable({
  source: remoteTable({
    name: 'exchanges',
    read: httpStore<string, { currency: string }>({ url: `http://127.0.0.1:${port}/exchanges/{key}` }),
    rateLimit: { read: 100 },
    retry: { attempts: 3 },
  }),
  ttl: 60_000,
})

const trades = memoryStream('trades', [
  { exchange: 'XLON', price: 12 },
  { exchange: 'XTKS', price: 3400 },
  { exchange: 'XLON', price: 13 },
  { exchange: 'NONE', price: 1 },
])

const app = streamApp('price-trades', (graph) => {
  graph
    .input(trades)
    .leftJoin(
      exchanges,
      (trade) => trade.exchange,
      (trade, exchange) => `${trade.price} ${exchange?.currency ?? '?'}`,
    )
    .sink((price) => console.log(price))
})

await runApp(app).finally(() => service.close())
console.log(`${requests} requests`)
