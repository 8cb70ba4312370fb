import { Readable } from 'node:stream'
import { zipf } from '../keys.js'
import { loaders, sidetableDescriptor } from '../loaders.js'
import { rateOf, ratio } from '../measure.js'
import { keyOf, RECORDS } from '../store.js'

const MESSAGES = 1_000_000

const enrich = (view, member) => ({ number: view.number, member: member.id, company: member.company })

async function measured(run) {
  const keys = Array.from({ length: RECORDS }, (_, id) => keyOf(id))
  const ids = zipf(RECORDS)
  const views = Array.from({ length: MESSAGES }, (_, number) => ({ number, key: keys[ids[number]] }))
  const output = []
  const rate = await rateOf(MESSAGES, () => run(views, output))
  const right = output.every(({ number, member }, index) => number === index && member === ids[index])
  if (!right || output.length !== MESSAGES) throw new Error('the output is wrong, or out of order')
  return rate
}

export const join = {
  title: 'The mixed workload as an ordered join: 1 million messages, memory to memory',
  needsStore: true,
  contestants: {
    async sidetable({ port }) {
      const { memoryStream, runApp, streamApp } = await import('sidetable')
      const members = await sidetableDescriptor(port, 20_000)
      return measured((views, output) =>
        runApp(
          streamApp('join', (graph) => {
            graph
              .input(memoryStream('views', views))
              .join(members, (view) => view.key, enrich)
              .sendTo(memoryStream('enriched', output))
          }),
        ),
      )
    },
    async 'Readable.map over DataLoader'({ port }) {
      const get = await loaders.DataLoader(port, 20_000)
      return measured(async (views, output) => {
        const enriched = Readable.from(views).map(async (view) => enrich(view, await get(view.key)), {
          concurrency: 1024,
        })
        for await (const view of enriched) output.push(view)
      })
    },
  },
  compare: (results) => [ratio(results, 1.5)],
}
