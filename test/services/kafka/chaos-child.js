// One process of a counting job. It passes its log to its parent, who can have it hold a message.
import { once } from 'node:events'
import { levelTable, runApp, taskApp } from 'sidetable'
import { kafkaStream } from 'sidetable/kafka'

const { name, brokers, input, output, bounded, options } = JSON.parse(process.argv[2])
const table = levelTable({ name: 'counts' })
const out = kafkaStream(output, { brokers })
let isToHold = false

const app = taskApp(name, {
  inputs: [kafkaStream(input, { brokers, bounded })],
  outputs: [out],
  tables: [table],
  task(context) {
    const counts = context.table(table)
    return {
      async process({ key, value: { id } }, collector) {
        const count = ((await counts.get(key)) ?? 0) + 1
        await counts.put(key, count)
        collector.send(out, { id, key, count }, { key, headers: { pid: `${process.pid}` } })
        if (!isToHold) return
        isToHold = false
        process.send({ held: id })
        await once(process, 'message')
      },
    }
  },
})

const stopping = new AbortController()
process.on('SIGTERM', () => stopping.abort())
process.on('message', (order) => {
  isToHold = order === 'hold'
})
process.once('disconnect', () => process.exit(1))
// The job alone keeps the process alive, so one that leaves anything open does not end.
process.channel.unref()

const log = (fields, message) => process.send({ ...fields, message })
const logger = { debug() {}, info: log, warn: log, error: log }
await runApp(app, { ...options, logger, signal: stopping.signal })
