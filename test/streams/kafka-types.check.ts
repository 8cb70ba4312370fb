// Compiled by kafka.test.ts, never run.

import { expectTypeOf } from 'vitest'
import { type DeadLetter, levelTable, runApp, serdes, sideInput, streamApp, taskApp } from '../../src/index.js'
import { type KafkaConnection, type KafkaStream, kafkaStream } from '../../src/kafka.js'
import { testApp } from '../../src/testing.js'

interface View {
  url: string
  seconds: number
}

interface Page {
  title: string
}

declare function toView(record: unknown): View

const cluster: KafkaConnection = {
  brokers: ['127.0.0.1:9092'],
  tls: { ca: 'a certificate' },
  sasl: { mechanism: 'OAUTHBEARER', token: async () => 'a token' },
}

expectTypeOf(kafkaStream('any', cluster)).toEqualTypeOf<KafkaStream<unknown, string>>()
const views = kafkaStream('views', { ...cluster, parse: toView })
expectTypeOf(views).toEqualTypeOf<KafkaStream<View, string>>()
const counts = kafkaStream('counts', { ...cluster, keySerde: serdes.int64, valueSerde: serdes.int32 })
expectTypeOf(counts).toEqualTypeOf<KafkaStream<number, bigint>>()
const numbered = kafkaStream<View, number>('views', { ...cluster, keySerde: serdes.int32, valueSerde: serdes.json })
expectTypeOf(numbered).toEqualTypeOf<KafkaStream<View, number>>()
const converted = kafkaStream('ids', { ...cluster, keySerde: serdes.int32, parse: (row) => ({ id: Number(row.id) }) })
expectTypeOf(converted).toEqualTypeOf<KafkaStream<{ id: number }, number>>()

const pages = levelTable<string, Page>({ name: 'pages', sideInputs: [kafkaStream<Page | null>('pages', cluster)] })
levelTable<string, Page>({ name: 'inline', sideInputs: [kafkaStream('pages', cluster)] })
levelTable<string, number>({
  name: 'seconds',
  sideInputs: [sideInput(views, ({ value }) => [[value.url, value.seconds]])],
})

const titled = kafkaStream<View & Page>('titled', cluster)
const app = streamApp('titles', (graph) => {
  const input = graph.input(views)
  input
    .join(
      pages,
      (_, key) => key,
      (view, page) => ({ ...view, ...page }),
    )
    .sendTo(titled)
    .sendTo(kafkaStream('untyped', cluster))
  // @ts-expect-error: a view is not a number
  input.sendTo(counts)
})
await runApp(app, { deadLetters: kafkaStream('dead', cluster) })
await runApp(app, { deadLetters: kafkaStream<DeadLetter>('dead', cluster) })
testApp(app).stream(views, [{ url: '/', seconds: 1 }], { key: (view) => view.url })

taskApp('double', {
  inputs: [counts],
  outputs: [counts],
  task: () => ({
    process({ key, value }, collector) {
      expectTypeOf(key).toEqualTypeOf<bigint>()
      collector.send(counts, value * 2, { key, headers: { text: 'a', bytes: new Uint8Array(1) } })
    },
  }),
})

// @ts-expect-error: it needs brokers
kafkaStream('views', {})
// @ts-expect-error: PLAIN takes a password
kafkaStream('views', { ...cluster, sasl: { mechanism: 'PLAIN', token: 'a token' } })
// @ts-expect-error: the serde is not one of views
kafkaStream<View>('views', { ...cluster, valueSerde: serdes.int32 })
