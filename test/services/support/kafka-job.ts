import { levelTable, streamApp } from 'sidetable'
import { kafkaStream } from 'sidetable/kafka'
import { serve } from './busy-job.js'
import { anyKafka, unique } from './kafka.js'

/** An idle job with a changelog and a partitionBy, on a broker of its own. */
export async function startKafkaJob(options = {}) {
  const { brokers, stop } = await anyKafka()
  const name = unique('counts')
  const totals = levelTable({ name: 'totals' })
  const app = streamApp(name, (graph) => {
    graph
      .input(kafkaStream(name, { brokers, partitions: 2 }))
      .partitionBy(({ url }) => url, { id: 'by-url' })
      .sendTo(totals)
  })
  const job = await serve(() => app, options)
  return { ...job, name, stop: () => job.stop().finally(stop) }
}
