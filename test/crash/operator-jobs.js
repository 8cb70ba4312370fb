import { writeFileSync } from 'node:fs'
import { join } from 'node:path'

export const EVENTS = 4000
const PARTS = 4

/** Times are a little out of order, and every 50th is late. Two of the parts are also the sides of a join. */
export function writeEvents(folder) {
  for (let part = 0; part < PARTS; part++) {
    const lines = Array.from({ length: EVENTS / PARTS }, (_, index) => {
      const at = index * 10 - (index % 50 === 49 ? 400 : (index * 7 + part) % 25)
      return `${JSON.stringify({ n: index * PARTS + part, user: `u${(index * index + part * index) % 11}`, at })}\n`
    })
    writeFileSync(join(folder, `events-${part}.ndjson`), lines.join(''))
  }
}

export const OUTPUTS = { windows: ['tumbling', 'sessions', 'pairs', 'late'], partitions: ['tumbling', 'all', 'late'] }

/** Like `defineJob`. Each result names the messages that made it, so one that is lost or counted twice shows. */
export function defineOperatorJob({ fileStream, runApp, streamApp }, { folder, kind }, reach = () => {}) {
  const file = (name, options) => fileStream(join(folder, `${name}.ndjson`), options)
  const parts = Array.from({ length: PARTS }, (_, part) => file(`events-${part}`, { key: 'user' }))
  const timestamp = ({ at }) => at
  const byUser = { timestamp, lateness: 30, key: ({ user }) => user }
  const numbers = { initial: () => [], fold: (all, { n }) => [...all, n] }
  const inOrder = (pane) => ({ ...pane, value: pane.value.toSorted((a, b) => a - b) })
  const tumbling = (stream) =>
    stream
      .window({ id: 'tumbling', tumbling: 200, lateTo: file('late'), ...byUser, ...numbers })
      .map(inOrder)
      .sendTo(file('tumbling'))

  async function dawdle(event) {
    reach('message')
    if (event.n % 3 === 0) await new Promise((resolve) => setTimeout(resolve, 1))
    return event
  }

  const graphs = {
    windows(graph) {
      const streams = parts.map((part) => graph.input(part).mapAsync(dawdle))
      const all = streams[0].merge(...streams.slice(1))
      tumbling(all)
      all
        .window({ id: 'sessions', session: 25, ...byUser, ...numbers })
        .map(inOrder)
        .sendTo(file('sessions'))
      const options = { id: 'pairs', ttl: 100, lateness: 30, timestamp: [timestamp, timestamp] }
      streams[0].joinStream(streams[1], (left, right) => [left.n, right.n], options).sendTo(file('pairs'))
    },
    partitions(graph) {
      const read = (request) => parts[request.partition].read({ ...request, partition: 0 })
      const input = graph.input({ name: 'events', partitions: PARTS, resumable: true, read })
      tumbling(input.partitionBy(({ user }) => user, { id: 'by-user' }).mapAsync(dawdle))
        .flatMap(({ start, value }) => value.map((n) => ({ n, at: start })))
        .partitionBy(() => 0, { id: 'to-one' })
        .window({ id: 'all', tumbling: 1000, timestamp, ...numbers })
        .map(inOrder)
        .sendTo(file('all'))
    },
  }

  const logger = { debug() {}, info() {}, warn() {}, error() {} }
  const settings = { stateDir: join(folder, 'state'), concurrency: 16, commitInterval: 10, logger }
  return { run: (options) => runApp(streamApp('events', graphs[kind]), { ...settings, ...options }) }
}
