import { setTimeout as sleep } from 'node:timers/promises'
import { expect, it } from 'vitest'
import { startProxy } from '../../support/proxy.js'
import { anyKafka, eventually, member } from '../support/kafka.js'
import { forAllTests, forThisTest, freePort } from '../support/server.js'
import { counting, countingApp, events, holdAt } from './support.js'

const server = forAllTests(anyKafka)

it('waits out an outage as it rejoins, for longer than it would wait for a wrong address', async () => {
  const { kafka, name, input, output, app, counted } = await counting(server, 1, events(10))
  const proxy = await forThisTest(startProxy(Number(server.brokers[0].split(':')[1])))
  const behindProxy = kafka.stream(output, { brokers: [`127.0.0.1:${proxy.port}`] })
  const hold = holdAt(5)
  const options = { guarantee: 'exactly-once' }
  const fenced = member(countingApp(name, kafka.stream(input), behindProxy, { before: hold.before }), options)
  await eventually(() => expect(hold.isReached).toBe(true))
  await member(app({ bounded: true }), { ...options, partitions: [0] }).finished
  proxy.set('down')
  hold.release()
  await eventually(async () => expect(await fenced.metric('tasks_lost_total')).toBe(1))
  await sleep(12_000)
  expect(fenced.runner.status()).toBe('running')
  proxy.set('open')
  await kafka.produce(input, events(10, 10, 10))
  await counted(20)
})

it('stops at once while it waits for an output that it cannot reach', async () => {
  const { kafka, name, input, output } = await counting(server, 1)
  const unreachable = kafka.stream(output, { brokers: [`127.0.0.1:${await freePort()}`] })
  const process = member(countingApp(name, kafka.stream(input), unreachable))
  await eventually(async () => expect(await kafka.admin.listTopics()).toContain(`${name}.counts.changelog`))
  await sleep(500)
  expect(await process.stop()).toMatchObject({ processed: 0 })
})
