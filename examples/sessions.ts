// Groups each visitor's page views into sessions, which end after half an hour of silence.
import { memoryStream, runApp, streamApp } from 'sidetable'

const MINUTE = 60_000

const views = memoryStream('views', [
  { visitor: 'a', url: '/', at: 0 },
  { visitor: 'b', url: '/', at: 2 * MINUTE },
  { visitor: 'a', url: '/cart', at: 12 * MINUTE },
  { visitor: 'a', url: '/shoes', at: 10 * MINUTE }, // out of order, but within the lateness
  { visitor: 'a', url: '/orders', at: 90 * MINUTE },
])

const app = streamApp('visits', (graph) => {
  graph
    .input(views)
    .window({
      id: 'sessions',
      session: 30 * MINUTE,
      key: (view) => view.visitor,
      timestamp: (view) => view.at,
      lateness: 5 * MINUTE,
    })
    .sink(({ key, start, value }) => console.log(`${key} at minute ${start / MINUTE}:`, ...value.map(({ url }) => url)))
})

await runApp(app)
