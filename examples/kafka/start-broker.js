import { startBroker } from './broker.js'

console.log('Starting Kafka. The first time, Maven fetches it into .cache/kafka.')
const broker = await startBroker({ port: Number(process.argv[2] ?? 9092) })
console.log(`Kafka is listening on ${broker.brokers[0]}. Ctrl-C stops it, and removes its data.`)
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, broker.stop)
