export { type KafkaStream, kafkaStream } from './streams/kafka/kafka-stream.js'
export type { KafkaConnection, KafkaStreamOptions } from './streams/kafka/options.js'
