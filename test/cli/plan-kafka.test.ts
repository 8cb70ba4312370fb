import { expect, it } from 'vitest'
import { project, sidetable } from './support.js'

const app = (options) => `
import { levelTable, streamApp } from 'sidetable'
import { kafkaStream } from 'sidetable/kafka'
const sasl = { mechanism: 'PLAIN', username: 'shop', password: 'hunter2-hunter2' }
const topic = (name) => kafkaStream(name, { brokers: ['127.0.0.1:1'], sasl, ${options} })
export default streamApp('shop', (graph) => {
  graph
    .input(topic('views'))
    .partitionBy((view) => view.url, { id: 'by-page' })
    .join(levelTable({ name: 'pages', sideInputs: [topic('pages')] }), (_, url) => url, (view) => view)
    .sendTo(levelTable({ name: 'last' }))
    .sendTo(levelTable({ name: 'scratch', changelog: false }))
    .window({ id: 'hours', tumbling: 3_600_000 })
    .sendTo(topic('hourly'))
})`

const run = (options, ...args) => sidetable(args, { cwd: project({ 'app.mjs': app(options) }) })

it('lists the internal topics of a job on Kafka, without connecting', async () => {
  expect((await run('', 'plan', 'app.mjs')).stdout).toMatchInlineSnapshot(`
    "Application "shop", a task for each partition

    Inputs
      input "views" (kafka)
      side input "pages" (kafka)

    Operators
      partitionBy #1 "by-page"
        from: input "views"
        topic: repartition topic "shop.by-page.repartition"
      join #2
        from: partitionBy #1 "by-page"
        reads: LevelDB table "pages"
      sendTo #3
        from: join #2
        writes: LevelDB table "last"
      sendTo #4
        from: sendTo #3
        writes: LevelDB table "scratch"
      window #5 "hours" (tumbling 1 h)
        from: sendTo #4
        topic: changelog "shop.hours.changelog"
      sendTo #6
        from: window #5 "hours"

    Tables
      LevelDB table "pages"
        from: side input "pages"
      LevelDB table "last" (one per task)
        topic: changelog "shop.last.changelog"
      LevelDB table "scratch" (one per task)

    Outputs
      output "hourly" (kafka)
        from: sendTo #6

    Topics
      repartition topic "shop.by-page.repartition"
      changelog "shop.last.changelog"
      changelog "shop.hours.changelog"
    "
  `)
})

it('knows the tasks of topics that give their partitions, and that one task needs no repartition topic', async () => {
  const planOf = async (partitions) =>
    JSON.parse((await run(`partitions: ${partitions}`, 'plan', 'app.mjs', '--format', 'json')).stdout)
  const [wide, narrow] = await Promise.all([planOf(4), planOf(1)])
  expect(wide).toMatchObject({ tasks: 4, topics: Array(3).fill({ settings: { partitions: 4 } }) })
  expect(narrow.topics.map(({ name }) => name)).toEqual(['shop.last.changelog', 'shop.hours.changelog'])
})

it('takes the options of a run on Kafka from settings', async () => {
  const settings = (partitions) => [
    'plan',
    'app.mjs',
    '--config',
    'run.guarantee=exactly-once',
    '--config',
    `run.partitions=${partitions}`,
  ]
  const [good, bad] = await Promise.all([run('', ...settings('0, 2')), run('', ...settings('1,1'))])
  expect(good.code).toBe(0)
  expect(bad.stderr).toContain('partitions must be an array of one or more whole numbers, all different')
})
